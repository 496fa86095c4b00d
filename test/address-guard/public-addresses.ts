import {isIP} from 'node:net';
import test from 'ava';
import fc from 'fast-check';
import {isPublicAddress} from '../../source/index.js';
import {runScript} from '../helpers/run-script.js';

const words = (text: string) => text.trim().split(/\s+/);
const seeded = {seed: 16, numRuns: 1000};

test('addresses just outside the special ranges are public', t => {
	const addresses = words(`
		1.0.0.0 8.8.8.8 9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 126.255.255.255 128.0.0.0 168.63.129.15 168.63.129.17
		169.253.255.255 169.255.0.0 172.15.255.255 172.32.0.0 192.0.1.0 192.167.255.255 192.169.0.0 198.17.255.255 198.20.0.0 223.255.255.255
		2000:: 2001:200:: 2001:4860:4860::8888 2606:4700:4700:0000:0000:0000:0000:1111 2A00:1450::1 2003:: 3fff:1000:: 3fff:ffff::1 2606:4700::1.2.3.4
	`);
	t.deepEqual(addresses.filter(address => !isPublicAddress(address)), []);
});

test('special ranges, IPv6 outside 2000::/3 and the host of Azure are not', t => {
	const addresses = words(`
		0.0.0.0 0.255.255.255 10.0.0.0 10.255.255.255 100.64.0.0 100.100.100.200 100.127.255.255 127.0.0.1 127.255.255.255 168.63.129.16
		169.254.0.0 169.254.169.254 172.16.0.0 172.31.255.255 192.0.0.192 192.0.2.1 192.31.196.1 192.52.193.1 192.88.99.1 192.168.0.0 192.175.48.1
		198.18.0.0 198.19.255.255 198.51.100.1 203.0.113.1 224.0.0.0 239.255.255.255 240.0.0.0 255.255.255.255
		:: ::1 ::2 100::1 1fff:ffff:: 2001::1 2001:1ff:: 2001:db8::1 2002:808:808:: 2620:4f:8000::1 3fff::1 4000:: 5f00::1
		fc00::1 fd00:ec2::254 fe80::1 fec0::1 ff02::1 ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff
	`);
	t.deepEqual(addresses.filter(address => isIP(address) === 0 || isPublicAddress(address)), []);
});

test('an IPv4-mapped or NAT64 address is judged as the IPv4 address in it, and no other embedding is', t => {
	const special = fc.constantFrom('127.0.0.1', '10.0.0.1', '169.254.169.254', '168.63.129.16', '0.0.0.0');
	fc.assert(fc.property(fc.oneof(fc.ipV4(), special), ipv4 => {
		const [a, b, c, d] = ipv4.split('.').map(part => Number(part).toString(16).padStart(2, '0'));
		for (const tail of [ipv4, `${a}${b}:${c}${d}`]) {
			for (const prefix of ['::ffff:', '0:0:0:0:0:FFFF:', '64:ff9b::', '0064:ff9b:0:0:0:0:']) {
				t.is(isPublicAddress(prefix + tail), isPublicAddress(ipv4));
			}

			for (const prefix of ['::', '::ffff:0:', '64:ff9b:1::', '64:ff9b::1:']) {
				t.false(isPublicAddress(prefix + tail));
			}
		}
	}), {...seeded, numRuns: 200});
});

test('a zone changes nothing', t => {
	for (const zone of ['%eth0', '%1', '%br-a.1:2']) {
		t.deepEqual(['2606:4700::1', '::ffff:8.8.8.8', 'fe80::1', '::ffff:127.0.0.1'].map(address => isPublicAddress(address + zone)), [true, true, false, false]);
	}
});

test('what net.isIP refuses is not public', t => {
	const texts = ['', ' 8.8.8.8', '8.8.8.8\n', ...words('example.com 8.8.8 8.8.8.8. 010.8.8.8 0x8.8.8.8 134744072 8.8.8.8/32 8.8.8.8:53 [2606:4700::1] 2606:::1')];
	t.deepEqual([...texts, undefined, null, 134_744_072, ['8.8.8.8']].filter(text => isPublicAddress(text as string)), []);
});

test('no text makes it throw', t => {
	const nearMisses = fc.array(fc.constantFrom(':', '::', '0:', '1', 'ffff:', '2606:', '.', '8.8.8.8', '%', 'a'), {maxLength: 10}).map(parts => parts.join(''));
	fc.assert(fc.property(fc.oneof(fc.ipV6(), fc.ipV4Extended(), nearMisses, fc.string()), text => {
		t.true(!isPublicAddress(text) || isIP(text) !== 0);
	}), seeded);
});

test('ipaddr.js is loaded by the first verdict', async t => {
	const {stdout} = await runScript(`
		const {cache} = process.getBuiltinModule('node:module').createRequire(process.cwd() + '/');
		const isLoaded = () => Object.keys(cache).some(file => file.includes('ipaddr.js'));
		got.extend({addressGuard: {allow: ['127.0.0.0/8']}});
		console.log(isLoaded(), got.isPublicAddress('8.8.8.8'), isLoaded());
	`, {env: {NO_COLOR: '1'}});
	t.is(stdout, 'false true true\n');
});
