// Requires nothing else, so that the package pays for every built-in module that it needs.
const {argv, hrtime} = globalThis.process; // eslint-disable-line n/prefer-global/process

const start = hrtime.bigint();
require(argv[2]);
const milliseconds = Number(hrtime.bigint() - start) / 1e6;

console.log(String(milliseconds));
