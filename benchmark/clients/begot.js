import got from 'begot';
import {gotOperations} from './got-operations.js';

export const operations = gotOperations(got);
