import {spawn} from 'node:child_process';
import {once} from 'node:events';
import {chmod, mkdtemp, rm} from 'node:fs/promises';
import net from 'node:net';
import {tmpdir} from 'node:os';
import path from 'node:path';
import process from 'node:process';
import type {ExecutionContext} from 'ava';
import {until} from '../../helpers/until.js';

/** Loopback ports that were free a moment ago, all different. */
export async function freePorts(count: number) {
	const servers = Array.from({length: count}, () => net.createServer().listen(0, '127.0.0.1'));
	await Promise.all(servers.map(async server => once(server, 'listening')));
	const ports = servers.map(server => (server.address() as net.AddressInfo).port);
	await Promise.all(servers.map(async server => once(server.close(), 'close')));
	return ports;
}

async function accepts(port: number) {
	const socket = net.connect(port, '127.0.0.1');
	try {
		await once(socket, 'connect');
		return true;
	} catch {
		return false;
	} finally {
		socket.destroy();
	}
}

type Place = {port: number; directory: string};

/**
Runs a server in the foreground, in a temporary folder, until the test ends. Resolves once it accepts connections.

`prepare` writes any files that it needs and returns its arguments, which must make it listen on `127.0.0.1:{port}`.
*/
export async function startDaemon(t: ExecutionContext, command: string, prepare: (place: Place) => string[] | Promise<string[]>, port?: number) {
	port ??= (await freePorts(1))[0];
	const directory = await mkdtemp(path.join(tmpdir(), `begot-${command}-`));
	// A server that is started as root reads its files as another user.
	await chmod(directory, 0o755);

	const child = spawn(command, await prepare({port, directory}), {cwd: directory, env: {...process.env, PATH: `${process.env.PATH}:/usr/sbin`}});
	let output = '';
	let running = true;
	const collect = (data: unknown) => {
		output += String(data);
	};

	child.stdout.on('data', collect);
	child.stderr.on('data', collect);

	const closed = once(child, 'close').catch((error: unknown) => {
		output += `Is it installed? ${String(error)}`;
	}).finally(() => {
		running = false;
	});

	const stop = async () => {
		child.kill();
		await closed;
	};

	t.teardown(async () => {
		await stop();
		await rm(directory, {recursive: true, force: true});
	});

	await until(async () => {
		if (!running) {
			throw new Error(`${command} did not start. ${output}`);
		}

		return accepts(port);
	}, `${command} to listen`);

	return {
		port, directory, child, stop, output: () => output,
	};
}
