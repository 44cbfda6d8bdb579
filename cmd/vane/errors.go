package main

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"

	"vane.local/console/ca"
	"vane.local/console/verify"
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
	reply, status = errorReply{Error: err.Error()}, exitWrongCall
	if refusal, ok := errors.AsType[*ca.Error](err); ok {
		if reply.Code, reply.Hint = refusal.Code, refusal.Hint; refusal.Kind != ca.Invalid && refusal.Kind != ca.Unusable {
			status = exitRefused
		}
	} else if call, ok := errors.AsType[callError](err); ok {
		reply.Hint = call.fix
	} else if errors.Is(err, context.Canceled) {
		reply.Error = "interrupted"
	}
	reply.Error = urlPassword.ReplaceAllString(reply.Error, "$1$2***")
	return reply, status
}

// urlPassword finds a password in a URL that was given in the wrong place, and so is being quoted back.
var urlPassword = regexp.MustCompile(`(:/+[^:/\s]*:)\S*(?:@|…)|(password=)[^&\s"]*`)

func (a *app) exitStatus(err error, args []string) int {
	if status, reported := errors.AsType[reportedError](err); reported || err == nil {
		return int(status)
	}
	reply, status := describeError(err)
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
