const config = {
	files: ['test/**/*.ts', '!test/{fixtures,types,interop,package}/**', '!**/helpers/**'],
	extensions: {ts: 'module'},
	nodeArguments: ['--import=tsx'],
	workerThreads: false,
	timeout: '60s',
};

export default config;
