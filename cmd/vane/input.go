package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
	"golang.org/x/term"

	"vane.local/console/ca"
	"vane.local/console/verify"
	"vane.local/console/verify/paste"
	"vane.local/console/verify/text"
)

func isTerminal(file *os.File) bool { return term.IsTerminal(int(file.Fd())) }

// confirm asks at the terminal, and fails unless the answer is yes.
func (a *app) confirm(ctx context.Context, question string) error {
	if !isTerminal(a.stdin) {
		return wrongCall("there is no terminal at which to ask, so nothing was changed").hint("Give --yes to go ahead.")
	}
	fmt.Fprint(a.stderr, question+" [y/N] ")
	answer, err := withFile(ctx, a, "-", func(r io.Reader) (string, error) {
		line, _ := bufio.NewReader(r).ReadString('\n') // the end of the input is a no
		return strings.ToLower(strings.TrimSpace(line)), nil
	})
	if err != nil || answer == "y" || answer == "yes" {
		return err
	}
	a.remark("Nothing was changed.")
	return reportedError(exitRefused)
}

// withFile hands a file, or standard input for "-", to read. Errors name the file, and an interrupt ends the wait.
func withFile[T any](ctx context.Context, a *app, path string, read func(io.Reader) (T, error)) (T, error) {
	type outcome struct {
		value T
		err   error
	}
	done := make(chan outcome, 1)
	name := text.Clip(path)
	if path == "-" {
		name = "standard input"
	} else if err := ca.CheckUserFile(path, a.authority); err != nil {
		return *new(T), err
	}
	go func() {
		var o outcome
		file := a.stdin
		if path != "-" {
			file, o.err = os.Open(path)
			if o.err == nil {
				defer file.Close()
			}
		}
		if o.err == nil {
			o.value, o.err = read(file)
		}
		done <- o
	}()
	select {
	case <-ctx.Done():
		return *new(T), ctx.Err()
	case o := <-done:
		if failure, ok := errors.AsType[*fs.PathError](o.err); ok {
			o.err = failure.Err // without the path, which may be a token given by mistake
		}
		if o.err != nil {
			return o.value, wrongCall("%s: %w", name, o.err)
		}
		return o.value, nil
	}
}

// readKeys reads the trusted keys from files.
func (a *app) readKeys(ctx context.Context, paths []string) (all verify.KeySet, _ error) {
	for _, path := range paths {
		keys, err := withFile(ctx, a, path, func(r io.Reader) (verify.KeySet, error) {
			data, err := text.ReadAll(r)
			if err != nil {
				return nil, err
			}
			a.remarkSkippedKeys(path, data)
			return verify.ParseKeys(data)
		})
		if err != nil {
			return nil, err
		}
		all = append(all, keys...)
	}
	return all, nil
}

func (a *app) remarkSkippedKeys(path string, data []byte) {
	_, skipped, _ := verify.ParseKeysNoting(data) // whoever uses the keys reports an error
	if skipped != nil {
		a.remark("Skipped %s in %s.", strings.Join(skipped, " and "), text.Clip(path))
	}
}

// readOptional reads a key file. Given no path it returns nil, which an empty file never gives.
func (a *app) readOptional(ctx context.Context, path string) ([]byte, error) {
	if path == "" {
		return nil, nil
	}
	data, err := withFile(ctx, a, path, text.ReadAll)
	a.remarkSkippedKeys(path, data)
	return append([]byte{}, data...), err
}

// readText reads a small file as UTF-8, however it was saved.
func readText(r io.Reader) ([]byte, error) {
	data, err := text.ReadAll(r)
	if err != nil {
		return nil, err
	}
	data, _, err = text.Decode(data)
	return data, err
}

// readJSON takes JSON as it is, or from the file named after "@". The empty string gives nil.
func (a *app) readJSON(ctx context.Context, given string) (jsontext.Value, error) {
	path, fromFile := strings.CutPrefix(given, "@")
	switch {
	case given == "":
		return nil, nil
	case !fromFile:
		return jsontext.Value(given), nil
	}
	return withFile(ctx, a, path, func(r io.Reader) (jsontext.Value, error) {
		data, err := readText(r)
		return append(jsontext.Value{}, data...), err // never nil, so that an empty file is refused
	})
}

// oneToken finds the single token in what a person gave, and says what it removed.
func (a *app) oneToken(given []byte) (paste.Found, error) {
	found, err := paste.Find(given)
	if err != nil {
		return found, wrongCall("%w", err)
	}
	if len(found.Tokens) > 1 {
		return found, wrongCall("found %d different tokens in the input, expected one", len(found.Tokens)).
			hint("Give one of them, or paste the text into the console to choose.")
	}
	if len(found.Removed) > 0 {
		a.remark("Found the token. Removed %s.", strings.Join(found.Removed, ", "))
	}
	return found, nil
}
