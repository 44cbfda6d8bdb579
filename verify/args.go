package verify

import (
	"bytes"
	"crypto/sha256"
	"fmt"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify/jcs"
	"vane.local/console/verify/merkle"
	"vane.local/console/verify/text"
)

// readObject reads a JSON object's members, keeping every number as it was written.
func readObject(what string, data []byte) (members map[string]jsontext.Value, err error) {
	if len(data) > text.MaxInput {
		return nil, fmt.Errorf("the %s are over the limit of 1 MiB", what)
	}
	if err = jcs.CheckDepth(data, jcs.MaxDepth); err == nil && jsontext.Value(data).Kind() != '{' {
		return nil, fmt.Errorf("the %s must be a JSON object", what)
	}
	if err == nil {
		err = json.Unmarshal(data, &members)
	}
	if err != nil {
		return nil, fmt.Errorf("the %s are not acceptable JSON: %w", what, jcs.Explain(err))
	}
	return members, nil
}

// Args is the arguments of a call. The zero Args has none.
type Args struct {
	raw    jsontext.Value
	fields map[string]jsontext.Value
}

// ParseArgs reads a call's arguments: a JSON object with no duplicate name.
func ParseArgs(data []byte) (Args, error) {
	fields, err := readObject("arguments", data)
	return Args{bytes.Clone(data), fields}, err
}

// Digest is the hex SHA-256 of the arguments in RFC 8785 form, except that numbers stay as they were written.
func (a Args) Digest() string {
	canonical := a.raw.Clone()
	if canonical.Canonicalize(jsontext.CanonicalizeRawInts(false), jsontext.CanonicalizeRawFloats(false)) != nil {
		canonical = jsontext.Value("{}") // the zero Args; ParseArgs lets nothing else through
	}
	return merkle.Hex(sha256.Sum256(canonical))
}
