import {mkdtempSync} from 'node:fs';
import path from 'node:path';
import type {Program} from '../../migrating/helpers/observe.js';
import {workspace} from '../helpers/workspace.js';

/** What a user does with a published package. `module` is the package's namespace. */
export type Job = (tools: Omit<Parameters<Program>[0], 'got' | 'library'> & {module: any}) => Promise<unknown>;

export type Jobs = Record<string, Job & {failure?: RegExp}>;

/** A job that is to end in an error, whose name, code and message match. Any other job must succeed. */
export const failing = (failure: RegExp, job: Job) => Object.assign(job, {failure});

export const newFolder = () => mkdtempSync(path.join(workspace, 'job-'));
