// Zod gets a chunk of its own, so that it can be left out of the count.
const groups = [{ name: "zod", test: /node_modules[\\/]zod[\\/]/ }];

export default { build: { rolldownOptions: { output: { codeSplitting: { groups } } } } };
