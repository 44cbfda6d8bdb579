package ca

import (
	"errors"
	"fmt"

	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// ErrorKind sorts the authority's errors by what the caller can do about them.
type ErrorKind int

// The kinds of Error.
const (
	// Invalid means that the input is malformed or past a limit.
	Invalid ErrorKind = iota + 1
	// NotFound means that the thing named does not exist in this company.
	NotFound
	// Conflict means that the change was already made.
	Conflict
	// Denied means that a rule forbids the change.
	Denied
	// BadToken means that a token given as authority did not verify. Error.Code says why.
	BadToken
	// Unusable means that the home itself cannot be used.
	Unusable
)

// Error is a refusal by the authority. Its text is safe to print, and never holds a secret or a whole token.
type Error struct {
	Kind ErrorKind
	// Field is the JSON name of the input at fault, if there is one.
	Field string
	// Code is set where a token was refused.
	Code verify.Code
	// Hint says what to do, if there is more to say.
	Hint string
	err  error
}

func (e *Error) Error() string { return e.err.Error() }

func (e *Error) Unwrap() error { return errors.Unwrap(e.err) }

func (e *Error) hint(hint string) *Error {
	e.Hint = hint
	return e
}

func (e *Error) coded(code verify.Code) *Error {
	e.Code = code
	return e
}

func fail(kind ErrorKind, field, format string, args ...any) *Error {
	return &Error{Kind: kind, Field: field, err: fmt.Errorf(format, args...)}
}

func invalid(field, format string, args ...any) *Error { return fail(Invalid, field, format, args...) }

func unusable(format string, args ...any) *Error { return fail(Unusable, "", format, args...) }

func damaged(format string, args ...any) *Error {
	return unusable("%w: %s", store.ErrDamaged, fmt.Sprintf(format, args...)).
		hint("Nothing was changed. Audit the log to find the damage, and restore a backup.")
}

func errReadOnly() *Error {
	return fail(Denied, "", "the home is open read-only, so nothing can be changed")
}

func missingField(field string) *Error {
	return invalid(field, "Missing or invalid field: %s is required", field)
}

// orNotFound names the thing that a lookup missed, and passes any other error on.
func orNotFound(err error, field, noun, id string) error {
	if errors.Is(err, store.ErrNotFound) {
		return fail(NotFound, field, "%s not found: %s", noun, text.Clip(id))
	}
	return err
}
