package guard

import (
	"net/http"
)

// watchedWriter notes a reply's status, and lets its headers be changed just before they are sent.
type watchedWriter struct {
	http.ResponseWriter
	status int
	before func(http.Header)
}

func (w *watchedWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }

func (w *watchedWriter) WriteHeader(status int) {
	if w.status != 0 {
		return
	}
	if status >= http.StatusOK {
		w.status = status
	}
	if w.before != nil {
		w.before(w.Header())
	}
	w.ResponseWriter.WriteHeader(status)
}

func (w *watchedWriter) Write(p []byte) (int, error) {
	w.WriteHeader(http.StatusOK)
	return w.ResponseWriter.Write(p)
}

func (w *watchedWriter) Flush() {
	w.WriteHeader(http.StatusOK)
	_ = http.NewResponseController(w.ResponseWriter).Flush() // the caller has gone
}
