/** One name for each word that marks a secret, in mixed case. */
export const secretNames = ['X-Auth', 'my-Cookie', 'access_TOKEN', 'client-secret', 'passwd', 'apiKey', 'x-amz-signature', 'SessionId', 'credentials'];

/** Fields under those names. Every value holds `hunter`. */
export const secretFields = Object.fromEntries(secretNames.map((name, index) => [name, `hunter${index}`]));
