import process from 'node:process';
import {parseArgs} from 'node:util';
import {cases} from '../cases.js';
import {clients, runsOnThisNode} from '../clients/index.js';

export const usage = `Usage: node benchmark/run.js [case...] [options]

Cases: ${Object.keys(cases).join(' ')}

  --clients a,b  Only these of: ${Object.keys(clients).join(' ')}
  --baseline dir Also measure another built checkout of begot, as the client "baseline"
  --rounds n     Rounds for each client, in place of each case's own number
  --cpu-prof     Profile the clients (begot by default) into CASE-CLIENT.cpuprofile
  --save         Save the results, then redraw the chart and tables of documentation/performance.md
  --redraw       Only redraw them, from the saved results
  --help         Show this text`;

function checkNames(kind, names, known) {
	const unknown = names.find(name => !Object.hasOwn(known, name));
	if (unknown !== undefined) {
		throw new Error(`Unknown ${kind}: ${unknown}`);
	}

	return [...new Set(names)];
}

export function parseCommand() {
	const {values, positionals} = parseArgs({
		allowPositionals: true,
		options: {
			clients: {type: 'string'},
			baseline: {type: 'string'},
			rounds: {type: 'string'},
			'cpu-prof': {type: 'boolean'},
			save: {type: 'boolean'},
			redraw: {type: 'boolean'},
			help: {type: 'boolean'},
		},
	});

	const {save, redraw, help, 'cpu-prof': profile} = values;
	if (values.rounds !== undefined && !/^[1-9]\d*$/.test(values.rounds)) {
		throw new Error(`--rounds takes a whole number above 0, not ${values.rounds}`);
	}

	if (save && (values.clients !== undefined || values.baseline !== undefined || profile)) {
		throw new Error('--save needs the figures of every client from one run, so it goes with none of --clients, --baseline and --cpu-prof');
	}

	const defaultClients = profile ? ['begot'] : Object.keys(clients).filter(name => name !== 'baseline' && runsOnThisNode(name));
	const clientNames = checkNames('client', [...values.clients?.split(',') ?? defaultClients, ...values.baseline ? ['baseline'] : []], clients);
	if (clientNames.includes('baseline')) {
		if (!values.baseline) {
			throw new Error('The client "baseline" needs --baseline');
		}

		// The clients' processes inherit it.
		process.env.BEGOT_BASELINE = values.baseline;
	}

	const tooNew = clientNames.find(name => !runsOnThisNode(name));
	if (tooNew) {
		throw new Error(`${tooNew} needs Node ${clients[tooNew].minimumNode} or later`);
	}

	return {
		caseNames: checkNames('case', positionals.length > 0 ? positionals : Object.keys(cases), cases),
		clientNames,
		rounds: values.rounds && Number(values.rounds),
		profile,
		save,
		redraw,
		help,
	};
}
