package main

import (
	"io"
	"log/slog"

	"vane.local/console/verify/text"
)

func (a *app) logger() *slog.Logger { return newLogger(a.stderr) }

// newLogger writes JSON lines, with any text that could drive a terminal escaped.
func newLogger(to io.Writer) *slog.Logger {
	return slog.New(slog.NewJSONHandler(to, &slog.HandlerOptions{ReplaceAttr: escapeAttr}))
}

func escapeAttr(_ []string, attr slog.Attr) slog.Attr {
	if attr.Value.Kind() == slog.KindString {
		return slog.String(attr.Key, text.Escape(attr.Value.String()))
	}
	if attr.Key != slog.LevelKey {
		return attr
	}
	if level, ok := attr.Value.Any().(slog.Level); ok { // it would otherwise go through a JSON encoder
		return slog.String(attr.Key, level.String())
	}
	return attr
}
