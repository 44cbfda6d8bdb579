package ca

import (
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/spiffe/go-spiffe/v2/spiffeid"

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

const (
	maxIDLength   = 128
	maxNoteLength = 1024
)

// CheckID refuses an ID that is not a SPIFFE path segment of at most 128 characters. Field names it in the error.
func CheckID(field, id string) error {
	switch {
	case id == "":
		return missingField(field)
	case utf8.RuneCountInString(id) > maxIDLength:
		return invalid(field, "%s has %d characters, over the limit of %d", field, utf8.RuneCountInString(id), maxIDLength)
	case spiffeid.ValidatePathSegment(id) != nil:
		return invalid(field, `%s %s is not an ID: use A-Z a-z 0-9 . _ - and not "." or ".."`, field, text.Quote(id))
	}
	return nil
}

// checkText vets free text, such as a reason or a label.
func checkText(field, s string, limit int) error {
	if n := utf8.RuneCountInString(s); n > limit {
		return invalid(field, "%s has %d characters, over the limit of %d", field, n, limit)
	}
	if !utf8.ValidString(s) || strings.ContainsRune(s, 0) {
		return invalid(field, "%s is not UTF-8 text", field)
	}
	return nil
}
