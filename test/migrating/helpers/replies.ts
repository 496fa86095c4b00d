import type {OutgoingHttpHeaders, ServerResponse} from 'node:http';

export const json = (value: unknown, status = 200, headers: OutgoingHttpHeaders = {}) => ({status, headers: {'content-type': 'application/json', ...headers}, body: JSON.stringify(value)});
export const redirect = (status: number, location: string, headers: OutgoingHttpHeaders = {}) => ({status, headers: {location, ...headers}, body: ''});
export const silence = () => undefined;
export const hangUp = (_request: unknown, response: ServerResponse) => response.destroy();

/** Sends the headers and four bytes of body, then closes the connection. */
export const cutShort = (headers: OutgoingHttpHeaders = {}) => (_request: unknown, response: ServerResponse) => {
	response.writeHead(200, headers).write('half', () => response.socket!.end());
};
