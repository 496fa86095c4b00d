// Yarn Plug'n'Play replaces `FileHandle` with a class whose `datasync()` and `utimes()` throw. Its descriptor works.
import fs from 'node:fs';
import type {FileHandle} from 'node:fs/promises';
import {promisify} from 'node:util';

export const syncData = ({fd}: FileHandle): Promise<void> => promisify(fs.fdatasync)(fd);

export const touch = ({fd}: FileHandle): Promise<void> => promisify(fs.futimes)(fd, new Date(), new Date());
