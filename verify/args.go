package verify

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"strings"
	"sync"
	"unicode"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify/internal/decimal"
	"vane.local/console/verify/internal/shell"
	"vane.local/console/verify/jcs"
	"vane.local/console/verify/text"
)

// readObject reads a JSON object's members, keeping every number as it was written.
func readObject(what string, data []byte) (members map[string]jsontext.Value, err error) {
	if len(data) > text.MaxInput {
		return nil, fmt.Errorf("the %s are over the limit of 1 MiB", what)
	}
	err = jcs.CheckDepth(data, jcs.MaxDepth)
	if err == nil && jsontext.Value(data).Kind() != '{' {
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
	fields map[string]operand
	// spellings has the fields' names under their folded form.
	spellings map[string][]string
}

// ParseArgs reads a call's arguments: a JSON object with no duplicate name.
func ParseArgs(data []byte) (Args, error) {
	members, err := readObject("arguments", data)
	return argsOf(bytes.Clone(data), members), err
}

func argsOf(raw []byte, members map[string]jsontext.Value) Args {
	args := Args{
		raw:       raw,
		fields:    make(map[string]operand, len(members)),
		spellings: make(map[string][]string, len(members)),
	}
	for name, value := range members {
		args.fields[name] = readOperand(value)
		key := folded(name)
		args.spellings[key] = append(args.spellings[key], name)
	}
	return args
}

// JSON returns the arguments as they were given, or nil for the zero Args.
func (a Args) JSON() jsontext.Value { return a.raw }

// folded is the same for any two names that strings.EqualFold holds equal.
func folded(name string) string {
	return strings.Map(func(letter rune) rune {
		least := letter
		for r := unicode.SimpleFold(letter); r != letter; r = unicode.SimpleFold(r) {
			least = min(least, r)
		}
		return least
	}, name)
}

// operand is an argument read once, so that holding it against a constraint costs only that constraint's size.
type operand struct {
	raw    jsontext.Value
	text   string
	number decimal.Number
	// rounded is the double that a tool would read, where the number is a fraction. Otherwise it is NaN.
	rounded float64
	// readings is set for a string, an array or an object.
	readings *readings
}

// readings is an argument read in each way that a constraint asks for. Each is made once, however many grants ask.
type readings struct {
	readPaths, readURLs, readLine, readObjects sync.Once
	// folder is the deepest that holds all the paths. Paths and hosts are nil if any one is refused.
	paths      [][]string
	folder     []string
	hosts      []string
	line       shell.Line
	lineErr    error
	objects    []Args
	objectsErr error
}

func readOperand(raw jsontext.Value) operand {
	o := operand{raw: raw, rounded: math.NaN()}
	switch raw.Kind() {
	case '"':
		o.text, _ = asString(claim(raw))
		o.readings = new(readings)
	case '[', '{':
		o.readings = new(readings)
	case '0':
		o.number = decimal.Parse(string(raw))
		if rounded, ok := asNumber(claim(raw)); ok && !o.number.IsInteger() {
			o.rounded = rounded
		}
	default:
	}
	return o
}

func (o operand) compare(number jsontext.Value) int {
	return o.number.Compare(decimal.Parse(string(number)))
}

func (o operand) equals(other jsontext.Value) bool {
	switch {
	case o.raw.Kind() != other.Kind():
		return false
	case other.Kind() == '0':
		return o.compare(other) == 0
	case other.Kind() == '[' || other.Kind() == '{':
		return bytes.Equal(canonicalValue(o.raw), canonicalValue(other))
	}
	otherText, _ := asString(claim(other))
	return o.text == otherText
}

func canonicalValue(valid jsontext.Value) jsontext.Value {
	canonical := valid.Clone()
	_ = canonical.Canonicalize(jsontext.CanonicalizeRawInts(false), jsontext.CanonicalizeRawFloats(false))
	return canonical
}

func (o operand) roundsTo(other jsontext.Value) bool {
	if math.IsNaN(o.rounded) || other.Kind() != '0' {
		return false
	}
	number, ok := asNumber(claim(other))
	return ok && number == o.rounded
}

// Digest is the hex SHA-256 of the arguments in RFC 8785 form, except that numbers stay as they were written.
func (a Args) Digest() string {
	canonical, err := CanonicalArgs(a.raw)
	if err != nil {
		canonical = jsontext.Value("{}") // beside the error, ParseArgs gives arguments with no field
	}
	return SaltedDigest(nil, canonical)
}

// CanonicalArgs gives a JSON object, of any size, in RFC 8785 form, except that numbers stay as they were written.
// Nothing, or null, stands for {}.
func CanonicalArgs(args []byte) (jsontext.Value, error) {
	canonical := jsontext.Value(bytes.Clone(args))
	if len(args) == 0 || (canonical.Kind() == 'n' && canonical.IsValid()) {
		return jsontext.Value("{}"), nil
	}
	if canonical.Kind() != '{' {
		return nil, errors.New("the arguments must be a JSON object")
	}
	err := jcs.CheckDepth(canonical, jcs.MaxDepth)
	if err == nil {
		err = canonical.Canonicalize(jsontext.CanonicalizeRawInts(false), jsontext.CanonicalizeRawFloats(false))
	}
	if err != nil {
		return nil, fmt.Errorf("the arguments are not acceptable JSON: %w", jcs.Explain(err))
	}
	return canonical, nil
}

// SaltSize is the length of a salt. It is fixed, so that none of the arguments can pass for part of one.
const SaltSize = 16

// SaltedDigest is the argsDigest of a guarded call: the hex SHA-256 of the salt and then the canonical arguments.
// Once the salt is erased, no guess at the arguments can be tested against it.
func SaltedDigest(salt []byte, canonical jsontext.Value) string {
	digest := sha256.New()
	digest.Write(salt)
	digest.Write(canonical)
	return hex.EncodeToString(digest.Sum(nil))
}
