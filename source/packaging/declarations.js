/** A Rollup plugin for an entry's declarations. They are bundled as CommonJS, and get a cover for ES modules. */
export const declarationEntry = name => ({
	name: 'declaration-entry',

	transform: {
		order: 'pre',
		handler: code => code
			// TypeScript before 5.6 cannot read this name, and only Node needs it.
			.replace(/, got as 'module\.exports'/, '')
			// It would make each entry's declaration of a class a stranger to the others'.
			.replaceAll(/^\s*#private;\n/gm, ''),
	},

	// Where types import each other in a cycle, Rollup writes a namespace with getters, which rollup-plugin-dts cannot read.
	renderChunk: {order: 'pre', handler: code => code.replaceAll(/\bget (\w+) \(\) { return ([\w$]+); }/g, '$1: $2')},

	generateBundle() {
		// To an ES module, the default export of a CommonJS file is all of it. So the instance is taken by its name.
		const source = `export * from './${name}.cjs';\nexport {got as default} from './${name}.cjs';\n`;
		this.emitFile({type: 'asset', fileName: `${name}.d.ts`, source});
	},
});
