// A Node server whose handler parses, sorts and renders for a few milliseconds: web_app.js PORT.
const http = require("http");

const catalogue = JSON.stringify(
    Array.from({length: 2500}, (_, id) => ({id, name: `item ${id}`, price: Math.random()})));

http.createServer((request, response) => {
    const items = JSON.parse(catalogue).sort((a, b) => a.price - b.price);

    response.end(JSON.stringify(items.slice(0, 10)));
}).listen(Number(process.argv[2]), "127.0.0.1");
