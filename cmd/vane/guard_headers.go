package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"

	"vane.local/console/verify/guard"
	"vane.local/console/verify/text"
)

// readHeaders reads each --upstream-header. No error repeats any of one, which is likely a secret.
func (a *app) readHeaders(ctx context.Context, given []string) (http.Header, error) {
	header := http.Header{}
	for _, one := range given {
		path, fromFile := strings.CutPrefix(one, "@")
		if !fromFile {
			if err := addHeader(header, one); err != nil {
				return nil, wrongCall("--upstream-header %w", err)
			}
			continue
		}
		_, err := withFile(ctx, a, path, func(r io.Reader) (struct{}, error) { return struct{}{}, addHeaders(header, r) })
		if err != nil {
			return nil, err
		}
	}
	return header, nil
}

var lineEnd = text.LazyRegexp(`\r\n?|\n`)

// addHeaders reads a header from each line that is not blank or a comment.
func addHeaders(header http.Header, file io.Reader) error {
	data, err := readText(file)
	if err != nil {
		return err
	}
	found := false
	for i, line := range lineEnd().Split(string(data), -1) {
		line = strings.TrimSpace(line)
		if line == "" || line[0] == '#' {
			continue
		}
		if err := addHeader(header, line); err != nil {
			return fmt.Errorf("line %d %w", i+1, err)
		}
		found = true
	}
	if !found {
		return errors.New("it holds no header, expected a line such as 'Name: value'")
	}
	return nil
}

var (
	headerName = text.LazyRegexp(`^[A-Za-z0-9][A-Za-z0-9_.-]*$`)
	// ownHeaders frame a request, or are the guard's to set.
	ownHeaders = []string{
		"Host", "Connection", "Keep-Alive", "Upgrade", "Te", "Trailer", "Transfer-Encoding", "Proxy-Authorization",
		"Content-Length", "Content-Type", "Content-Encoding", "Accept-Encoding", "Last-Event-Id",
		"Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto", guard.ReceiptHeader,
	}
)

func addHeader(header http.Header, line string) error {
	name, value, found := strings.Cut(line, ":")
	name = http.CanonicalHeaderKey(strings.TrimSpace(name))
	value = strings.TrimSpace(value)
	switch {
	case !found || !headerName().MatchString(name):
		return errors.New("is not of the form 'Name: value'")
	case value == "":
		return errors.New("has no value")
	case strings.ContainsFunc(value, func(r rune) bool { return r < ' ' || r > '~' }):
		return errors.New("has a value that is not plain ASCII: look for an invisible character, or a curly quote")
	case slices.Contains(ownHeaders, name) || strings.HasPrefix(name, "Mcp-"):
		return fmt.Errorf("sets %s, which belongs to the protocol or the guard", name)
	case header[name] != nil:
		return errors.New("names a header that is already set")
	}
	header.Set(name, value)
	return nil
}
