package api

import (
	"embed"
	"io/fs"
	"net/http"
)

//go:embed page
var pageFiles embed.FS

// pagePolicy lets the page use its own files and its own node, and nobody frame it.
const pagePolicy = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

// pageHandler serves the status page at / and its files beside it. The page
// asks for them under page/, makes the pageCalls, and loads nothing else.
func pageHandler() http.Handler {
	files, _ := fs.Sub(pageFiles, "page") // Only a malformed name fails.
	server := http.FileServerFS(files)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", pagePolicy)
		server.ServeHTTP(w, r)
	})
}
