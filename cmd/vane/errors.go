package main

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"

	"vane.local/console/ca"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

const (
	exitRefused   = 1
	exitWrongCall = 2
)

// callError is a wrong call or unusable input.
type callError struct {
	error
	fix string
}

func wrongCall(format string, args ...any) callError {
	return callError{error: fmt.Errorf(format, args...)}
}

func (e callError) hint(fix string) callError {
	e.fix = fix
	return e
}

// reportedError ends a command that has already printed what went wrong.
type reportedError int

func (reportedError) Error() string { return "already reported" }

// verdict ends a command that has printed whether something is valid.
func verdict(valid bool) error {
	if valid {
		return nil
	}
	return reportedError(exitRefused)
}

type errorReply struct {
	Error string      `json:"error"`
	Code  verify.Code `json:"code,omitzero"`
	Hint  string      `json:"hint,omitzero"`
}

func describeError(err error) (reply errorReply, status int) {
	reply = errorReply{Error: err.Error()}
	status = exitWrongCall
	if refusal, ok := errors.AsType[*ca.Error](err); ok {
		reply.Code = refusal.Code
		reply.Hint = refusal.Hint
		if refusal.Kind != ca.Invalid && refusal.Kind != ca.Unusable {
			status = exitRefused
		}
	} else if call, ok := errors.AsType[callError](err); ok {
		reply.Hint = call.fix
	} else if errors.Is(err, context.Canceled) {
		reply.Error = "interrupted"
	}
	reply.Error = hidePasswords(reply.Error)
	reply.Hint = hidePasswords(reply.Hint)
	return reply, status
}

// These find a password in a database address that was given in the wrong place, and so is being quoted back, perhaps
// clipped or cleaned as a path. Where a password ends cannot be known, so they take too much.
var (
	urlPassword     = text.LazyRegexp(`(:/+[^:/\s]*:)\S*[@…]`)
	spacedPassword  = text.LazyRegexp(`(?is)(postgres(?:ql)?:/+[^:/\s]*:)(?:\d*[^\d/].*|\d*/\S*)?[@…]`)
	keywordPassword = text.LazyRegexp(`(?is)(password\s*=).*`)
)

func hidePasswords(message string) string {
	for _, password := range []*regexp.Regexp{spacedPassword(), urlPassword(), keywordPassword()} {
		message = password.ReplaceAllString(message, "$1***")
	}
	return message
}

func (a *app) exitStatus(err error, args []string) int {
	if err == nil {
		return 0
	}
	if status, reported := errors.AsType[reportedError](err); reported {
		return int(status)
	}
	reply, status := describeError(err)
	if end := slices.Index(args, "--"); end >= 0 { // the rest may be a server's own
		args = args[:end]
	}
	// Parsing may have failed before it reached --json.
	if (a.json || slices.Contains(args, "--json")) && a.writeErr == nil {
		a.printJSON(reply)
		return status
	}
	a.remark("vane: %s", reply.Error)
	if reply.Hint != "" {
		a.remark("%s", reply.Hint)
	}
	return status
}
