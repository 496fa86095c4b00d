// For bundlers, which do not know the `module.exports` export name that makes Node's `require()` give the default instance.
module.exports = require('./index.js').default;
