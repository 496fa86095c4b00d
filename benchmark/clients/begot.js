import {gotOperations} from './got-operations.js';
import got from 'begot';

export const operations = gotOperations(got);
