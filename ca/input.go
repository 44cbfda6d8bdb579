package ca

import (
	"strings"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/spiffe/go-spiffe/v2/spiffeid"

	"vane.local/console/verify/jcs"
	"vane.local/console/verify/text"
)

// canonical vets JSON from a caller. Nil stays nil.
func canonical(field string, value jsontext.Value) (jsontext.Value, error) {
	if value == nil {
		return nil, nil
	}
	if len(value) > text.MaxInput {
		return nil, invalid(field, "%s is over the limit of 1 MiB", field)
	}
	result, err := jcs.Canonicalize(value, jcs.MaxDepth)
	if err != nil {
		return nil, invalid(field, "%s is not acceptable JSON: %w", field, err)
	}
	return result, nil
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
