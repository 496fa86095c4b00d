import test from 'ava';
import v11 from '../../source/editions/v11/index.js';
import v14 from '../../source/editions/v14/index.js';
import main from '../../source/index.js';
import {atOnce, serveRecording} from '../helpers/server.js';

function tidyUp(source: any) {
	source.request.destroy();
	return source;
}

for (const [entry, got] of Object.entries<any>({main, v11, v14})) {
	test(`${entry}: a hook that destroys a request whose body is in changes no outcome`, async t => {
		const statuses = [200, 404, 503, 200, 401, 200];
		const {url} = await serveRecording(t, (_request, response, index) => response.writeHead(statuses[index]).end(String(index)));
		const api = got.extend({
			retry: atOnce,
			hooks: {
				afterResponse: [tidyUp, (response: any, retry: any) => response.statusCode === 401 ? retry({}) : response],
				beforeError: [tidyUp],
			},
		});

		t.is(await api(url).json(), 0);
		await t.throwsAsync(api(url), {name: 'HTTPError'});
		t.is(await api(url).json(), 3);
		t.is(await api(url).json(), 5);
	});

	test(`${entry}: destroying it with an error still fails the call`, async t => {
		const {url} = await serveRecording(t);
		const refuse = (response: any) => {
			response.request.destroy(new Error('refused'));
			return response;
		};

		await t.throwsAsync(got(url, {hooks: {afterResponse: [refuse]}}), {message: 'refused'});
	});
}
