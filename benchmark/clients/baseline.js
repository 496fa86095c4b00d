import path from 'node:path';
import process from 'node:process';
import {pathToFileURL} from 'node:url';
import {gotOperations} from './got-operations.js';

const specifier = pathToFileURL(path.resolve(process.env.BEGOT_BASELINE, 'dist/index.js')).href;
const {default: got} = await import(specifier);

export const operations = {...gotOperations(got), specifier};
