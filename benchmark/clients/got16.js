import got from 'got16';
import {gotOperations} from './got-operations.js';

export const operations = gotOperations(got);
