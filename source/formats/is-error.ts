/** True for errors of any realm. In Jest, those that Node makes are not instances of the global `Error`. */
export const isError = (value: unknown): value is Error => value instanceof Error || Object.prototype.toString.call(value) === '[object Error]';
