// Package jcs writes canonical JSON (RFC 8785), and refuses any JSON whose meaning that would silently change.
package jcs

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify/internal/decimal"
	"vane.local/console/verify/text"
)

// MaxDepth is the deepest nesting of arrays and objects that callers may hand in.
const MaxDepth = 128

// Canonicalize returns the RFC 8785 form of one JSON value that nests no deeper than maxDepth.
// An error names the place of a syntax fault, a duplicate name, a lone surrogate or an integer that would be rounded.
func Canonicalize(value []byte, maxDepth int) (jsontext.Value, error) {
	if err := CheckDepth(value, maxDepth); err != nil {
		return nil, err
	}
	if err := checkLossless(value); err != nil {
		return nil, err
	}
	canonical := jsontext.Value(bytes.Clone(value))
	if err := canonical.Canonicalize(); err != nil {
		return nil, Explain(err)
	}
	return canonical, nil
}

// Marshal returns the RFC 8785 form of a Go value.
func Marshal(v any) (jsontext.Value, error) {
	encoded, err := json.Marshal(v)
	if err != nil {
		return nil, Explain(err)
	}
	return Canonicalize(encoded, MaxDepth)
}

// Readable indents JSON for people, unless it is so large that indenting could take it past what its reader accepts.
func Readable(compact jsontext.Value) jsontext.Value {
	const maxIndented = 64 << 10
	indented := compact.Clone()
	if len(compact) > maxIndented || indented.Indent(jsontext.WithIndent("  ")) != nil {
		return compact
	}
	return indented
}

// CheckDepth refuses JSON that nests deeper than maxDepth, without parsing it.
func CheckDepth(value []byte, maxDepth int) error {
	if bytes.Count(value, []byte("{"))+bytes.Count(value, []byte("[")) <= maxDepth {
		return nil
	}
	depth, inString := 0, false
	for i := 0; i < len(value); i++ {
		switch c := value[i]; {
		case inString && c == '\\':
			i++
		case c == '"':
			inString = !inString
		case inString:
		case c == '{' || c == '[':
			depth++
			if depth > maxDepth {
				return fmt.Errorf("nesting is over the depth limit of %d at byte %d", maxDepth, i)
			}
		case c == '}' || c == ']':
			depth--
		}
	}
	return nil
}

func checkLossless(value []byte) error {
	decoder := jsontext.NewDecoder(bytes.NewBuffer(value))
	for {
		token, err := decoder.ReadToken()
		if errors.Is(err, io.EOF) {
			return errors.New("there is no JSON value")
		}
		if err != nil {
			return Explain(err)
		}
		if token.Kind() == '0' {
			if fault := numberFault(token.String()); fault != "" {
				return fmt.Errorf("%s %s; write it as a string", fault, place(decoder.StackPointer()))
			}
		}
		if decoder.StackDepth() == 0 {
			break
		}
	}
	if end := decoder.InputOffset(); len(bytes.Trim(value[end:], " \t\r\n")) > 0 {
		return fmt.Errorf("more text follows the JSON value at byte %d", end)
	}
	return nil
}

// numberFault lets a fraction round to the nearest double, as every JSON reader does, but never an integer.
func numberFault(literal string) string {
	if len(literal) <= 15 && !strings.ContainsAny(literal, "eE") {
		return ""
	}
	written := decimal.Parse(literal)
	double, err := strconv.ParseFloat(literal, 64)
	if err != nil || (double == 0 && written.Sign != 0) {
		return "the number " + text.Clip(literal) + " is outside the range of a double"
	}
	kept := decimal.Parse(strconv.FormatFloat(double, 'e', -1, 64))
	if written.IsInteger() && written != kept {
		return "the integer " + text.Clip(literal) + " cannot be kept exactly as a double"
	}
	return ""
}

// Explain rewords an error of the JSON library for people, with the place of the fault.
func Explain(err error) error {
	if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok && syntax.Err != nil {
		cause := text.Clip(syntax.Err.Error())
		switch {
		case errors.Is(err, jsontext.ErrDuplicateName):
			return fmt.Errorf("duplicate name %s", place(syntax.JSONPointer))
		case errors.Is(err, io.ErrUnexpectedEOF):
			cause = "the JSON ends too soon"
		case strings.Contains(cause, "surrogate"):
			cause = "lone surrogate in a string"
		}
		return fmt.Errorf("%s %s (byte %d)", cause, place(syntax.JSONPointer), syntax.ByteOffset)
	}
	if semantic, ok := errors.AsType[*json.SemanticError](err); ok {
		if errors.Is(err, json.ErrUnknownName) {
			return fmt.Errorf("unknown member %s", place(semantic.JSONPointer))
		}
		return fmt.Errorf("a value of the wrong type or form %s", place(semantic.JSONPointer))
	}
	return err
}

func place(pointer jsontext.Pointer) string {
	if pointer == "" {
		return "at the top level"
	}
	return "at " + text.Clip(string(pointer))
}
