// In an executable's first script, `import()` reaches only Node's own modules. In this file it reaches the assets.
module.exports = (url) => import(url);
