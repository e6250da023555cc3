// Package statuspage holds the page that shows a node in a browser. The page
// calls the API's Status once a second, and loads nothing from elsewhere.
package statuspage

import (
	"embed"
	"net/http"
)

//go:embed index.html page.css page.js chart.js
var files embed.FS

// policy lets the page use its own files and its own node, and nobody frame it.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

// Handler serves the page at / and its files beside it. The page asks for them under page/.
func Handler() http.Handler {
	server := http.FileServerFS(files)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", policy)
		server.ServeHTTP(w, r)
	})
}
