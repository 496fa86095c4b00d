/** A Rollup plugin that writes each entry's declarations twice, over the one set that is bundled as CommonJS. */
export const declarationEntries = () => ({
	name: 'declaration-entries',

	generateBundle(_options, bundle) {
		for (const {name} of Object.values(bundle).filter(({isEntry}) => isEntry)) {
			// To an ES module, the default export of a CommonJS file is all of it. So the instance is taken by its name.
			const source = `export * from './${name}.cjs';\nexport {got as default} from './${name}.cjs';\n`;
			this.emitFile({type: 'asset', fileName: `${name}.d.ts`, source});
		}
	},

	// TypeScript before 5.6 cannot read this name, and only Node needs it.
	transform: {order: 'pre', handler: code => code.replace(/, got as 'module\.exports'/, '')},
});
