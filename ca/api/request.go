package api

import (
	"bytes"
	"errors"
	"mime"
	"net/http"
	"os"
	"reflect"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"golang.org/x/text/encoding/charmap"

	"vane.local/console/verify/jcs"
	"vane.local/console/verify/text"
)

var errTooLarge = failure(http.StatusRequestEntityTooLarge, "The request body is over the limit of 1 MiB")

// body returns the request's body as UTF-8. Its content type is not believed, since curl's default calls JSON a form.
func (x *exchange) body() ([]byte, error) {
	if x.ContentLength > text.MaxInput {
		return nil, errTooLarge
	}
	if coding := x.Header.Get("Content-Encoding"); coding != "" && !strings.EqualFold(coding, "identity") {
		return nil, failure(http.StatusUnsupportedMediaType, "Content-Encoding %s is not supported", text.Quote(coding))
	}
	raw, err := text.ReadAll(x.Body)
	switch {
	case errors.Is(err, text.ErrTooLarge):
		return nil, errTooLarge
	case errors.Is(err, os.ErrDeadlineExceeded):
		return nil, failure(http.StatusRequestTimeout, "The request body did not arrive in time")
	case err != nil:
		return nil, badRequest("The request body was cut short")
	}
	decoded, _, err := text.Decode(raw)
	if err != nil {
		return nil, badRequest("Invalid body: %v", err)
	}
	if !utf8.Valid(decoded) {
		_, params, _ := mime.ParseMediaType(x.Header.Get("Content-Type"))
		charset := strings.ToLower(params["charset"])
		if charset == "iso-8859-1" || charset == "latin1" || charset == "windows-1252" {
			return charmap.Windows1252.NewDecoder().Bytes(decoded)
		}
	}
	return bytes.TrimSpace(decoded), nil
}

// strict refuses an unknown field. It is for routes where a misspelt one would mean a wider default or a skipped check.
var strict = json.RejectUnknownMembers(true)

// decode reads a JSON object into a struct. An empty body leaves it as it is.
func (x *exchange) decode(into any, opts ...json.Options) error {
	body, err := x.body()
	if err != nil {
		return err
	}
	return x.decodeJSON(body, into, opts...)
}

func (x *exchange) decodeJSON(body []byte, into any, opts ...json.Options) error {
	if len(body) == 0 {
		return nil
	}
	if jsontext.Value(body).Kind() != '{' {
		return badRequest("Invalid JSON: the body must be an object")
	}
	err := jcs.CheckDepth(body, jcs.MaxDepth)
	if err == nil {
		err = json.Unmarshal(body, into, strict)
	}
	if errors.Is(err, json.ErrUnknownName) {
		if err := x.checkMembers(body); err != nil {
			return err
		}
		err = json.Unmarshal(body, into, opts...)
	}
	semantic, _ := errors.AsType[*json.SemanticError](err)
	switch {
	case err == nil:
		return nil
	case errors.Is(err, json.ErrUnknownName):
		return badRequest("Unknown field: %s", text.Clip(semantic.JSONPointer.LastToken()))
	case semantic != nil && semantic.GoType != nil && !errors.As(err, new(*jsontext.SyntacticError)):
		return badRequest("Missing or invalid field: %s must be %s",
			text.Clip(strings.TrimPrefix(string(semantic.JSONPointer), "/")), jsonType(semantic.GoType))
	}
	return badRequest("Invalid JSON: %v", jcs.Explain(err))
}

func jsonType(t reflect.Type) string {
	switch t.Kind() {
	case reflect.Slice:
		return "an array of strings"
	case reflect.Bool:
		return "true or false"
	case reflect.Float64:
		return "a number"
	default:
		return "a string"
	}
}

// fields gathers the first fault among a request's strings, in the order in which they are asked for.
type fields struct{ err error }

func (f *fields) required(name, value string) string {
	if f.err == nil && strings.TrimSpace(value) == "" {
		f.err = badRequest("Missing or invalid field: %s is required", name)
	}
	return value
}

// optional refuses an empty string, which is usually an unset variable and must not mean the wider default.
func (f *fields) optional(name string, value *string) string {
	if value == nil {
		return ""
	}
	if f.err == nil && strings.TrimSpace(*value) == "" {
		f.err = badRequest("Missing or invalid field: %s is empty", name)
	}
	return *value
}

func (f *fields) number(name, value string, fallback int64) int64 {
	if value == "" {
		return fallback
	}
	n, err := strconv.ParseInt(value, 10, 64)
	if f.err == nil && (err != nil || n < 0) {
		f.err = badRequest("Missing or invalid field: %s must be a whole number, 0 or more", name)
	}
	return n
}

// lifeOf reads an optional ttl, which is in seconds.
func lifeOf(seconds *float64) *time.Duration {
	if seconds == nil {
		return nil
	}
	const beyondAnyLimit = 1e9 // and within what a Duration holds
	return new(time.Duration(min(max(*seconds, -beyondAnyLimit), beyondAnyLimit) * float64(time.Second)))
}

// present turns JSON's null into an absent value.
func present(value jsontext.Value) jsontext.Value {
	if value.Kind() == 'n' {
		return nil
	}
	return value
}
