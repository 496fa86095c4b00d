import type {Kind} from '../../formats/kinds.js';
import type {HttpsOptions} from '../types/connection.js';

const pem: Kind[] = ['string', 'Object', 'Array'];

/** Each key of the `https` option, with Node's name for it and the kinds that it takes. */
export const httpsKeys: Record<keyof HttpsOptions, [nativeName: string, kinds: Kind[]]> = {
	alpnProtocols: ['ALPNProtocols', ['Array']],
	rejectUnauthorized: ['rejectUnauthorized', ['boolean']],
	checkServerIdentity: ['checkServerIdentity', ['Function']],
	serverName: ['servername', ['string']],
	certificateAuthority: ['ca', pem],
	key: ['key', pem],
	certificate: ['cert', pem],
	passphrase: ['passphrase', ['string']],
	pfx: ['pfx', ['string', 'Buffer', 'Array']],
	ciphers: ['ciphers', ['string']],
	honorCipherOrder: ['honorCipherOrder', ['boolean']],
	minVersion: ['minVersion', ['string']],
	maxVersion: ['maxVersion', ['string']],
	signatureAlgorithms: ['sigalgs', ['string']],
	tlsSessionLifetime: ['sessionTimeout', ['number']],
	dhparam: ['dhparam', ['string', 'Buffer']],
	ecdhCurve: ['ecdhCurve', ['string']],
	certificateRevocationLists: ['crl', ['string', 'Buffer', 'Array']],
	secureOptions: ['secureOptions', ['number']],
};
