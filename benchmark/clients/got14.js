import got from 'got14';
import {gotOperations} from './got-operations.js';

export const operations = gotOperations(got);
