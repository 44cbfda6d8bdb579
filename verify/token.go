package verify

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"unicode/utf8"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify/jcs"
	"vane.local/console/verify/text"
)

// parsedToken is as much of a token as decodes. It never changes once made, so runs may share it.
type parsedToken struct {
	text        []byte
	header      *parsedHeader
	payloadJSON claim
	claims      rawClaims
	signature   []byte
	fault       *Refusal
}

func parseToken(token string) *parsedToken {
	t := &parsedToken{header: &noHeader}
	if len(token) > MaxTokenBytes {
		t.fault = refuse(MalformedToken, "the token has %s, over the limit of 64 KiB", text.Count(len(token), "byte")).
			fix("Issue one with fewer scopes or a shorter chain.")
		return t
	}
	t.text = []byte(token)
	header, rest, _ := bytes.Cut(t.text, []byte("."))
	payload, signature, _ := bytes.Cut(rest, []byte("."))
	var headerErr, payloadErr, signatureErr error
	t.header, headerErr = parseHeader(header)
	t.payloadJSON, payloadErr = decodeObject(payload, t.claims.place)
	t.signature, signatureErr = appendSegment(nil, signature)

	const again = "Copy the token again, whole and unchanged, from where it was issued."
	segments := strings.Count(token, ".") + 1
	damaged := segments != 3 || cmp.Or(headerErr, payloadErr, signatureErr) != nil
	switch {
	case damaged && (strings.Contains(token, "...") || strings.Contains(token, "…")):
		t.fault = refuse(MalformedToken, `the token is truncated: it is cut short with "..."`).fix(again)
	case strings.HasPrefix(token, "vane_") || strings.HasPrefix(token, "$"),
		t.header.whole == "" && t.payloadJSON == "" && strings.Contains(token, " "):
		t.fault = noTokenIn(token)
	case segments == 5 && strings.Contains(string(t.header.whole), `"enc"`):
		t.fault = refuse(MalformedToken, "this is an encrypted token (a JWE, of 5 segments), expected a signed one of 3").
			fix("Only its recipient can read it, and no Vane authority issues one. Give a signed token.")
	case segments == 1 && strings.HasPrefix(token, "ZXlK"):
		t.fault = refuse(MalformedToken, "found 1 segment, which is a token encoded once more in base64").
			fix("Decode it, and give the whole token that it holds.")
	case segments != 3:
		t.fault = refuse(MalformedToken, "found %s, expected 3 separated by dots", text.Count(segments, "segment")).fix(again)
	case headerErr != nil:
		t.fault = refuse(MalformedToken, "the header %v", headerErr).fix(again)
	case payloadErr != nil:
		t.fault = refuse(MalformedToken, "the payload %v", payloadErr).fix(again)
	case signatureErr != nil:
		t.fault = refuse(MalformedToken, "the signature %v", signatureErr).fix(again)
	case t.header.Critical != "":
		t.fault = refuse(MalformedToken, "the header has crit, and no critical extension is supported").
			fix("Issue the token without a crit header.")
	}
	return t
}

var shellVariable = text.LazyRegexp(`\$\{?[A-Z_]{2,24}\b\}?`)

// noTokenIn explains text that is something else. It repeats none of it but a variable's name, since it may be a secret.
func noTokenIn(other string) *Refusal {
	if variable := shellVariable().FindAllString(other, -1); variable != nil {
		return refuse(MalformedToken, "found the variable %s, expected a token of 3 segments", variable[len(variable)-1]).
			fix("The shell has not expanded it. Give its value.")
	}
	if strings.Contains(other, "vane_") {
		return refuse(MalformedToken, "this is an API key, not a token of 3 segments").
			fix("An API key asks the authority for a passport. Present that passport instead.")
	}
	return refuse(MalformedToken, "found text with no token in it, expected 3 segments separated by dots").
		fix(`A token starts with "eyJ". Copy one, whole.`)
}

type parsedHeader struct {
	rawHeader
	segment string
	whole   claim
}

var (
	noHeader parsedHeader
	// lastHeader saves parsing the same bytes again, since all of one key's tokens of a kind start alike.
	lastHeader atomic.Pointer[parsedHeader]
)

func parseHeader(segment []byte) (h *parsedHeader, err error) {
	h = lastHeader.Load()
	if h != nil && h.segment == string(segment) {
		return h, nil
	}
	h = &parsedHeader{segment: string(segment)}
	h.whole, err = decodeObject(segment, h.place)
	if err == nil {
		lastHeader.Store(h)
	}
	return h, err
}

// InsecureDecode returns a token's header and payload as far as they decode, and checks nothing.
func InsecureDecode(token string) (header, payload jsontext.Value) {
	parsed := parseToken(token)
	return parsed.header.whole.json(), parsed.payloadJSON.json()
}

func (t *parsedToken) signedBytes() []byte {
	return t.text[:bytes.LastIndexByte(t.text, '.')]
}

// scratch holds buffers for text that is about to be copied into a string.
var scratch = sync.Pool{New: func() any { return new([]byte) }}

func decodeObject(segment []byte, place func(name string) *claim) (_ claim, err error) {
	buffer := scratch.Get().(*[]byte)
	defer scratch.Put(buffer)
	*buffer, err = appendSegment((*buffer)[:0], segment)
	if err != nil {
		return "", err
	}
	decoded := jsontext.Value(*buffer)
	if decoded.Kind() != '{' {
		return "", errors.New("is not a JSON object")
	}
	err = jcs.CheckDepth(decoded, jcs.MaxDepth)
	if err == nil && !decoded.IsValid() {
		err = cmp.Or(json.Unmarshal(decoded, new(jsontext.Value)), errors.New("it is not valid")) // decoding names the cause
	}
	if err != nil {
		return "", fmt.Errorf("is not acceptable JSON: %w", jcs.Explain(err))
	}
	object := claim(bytes.TrimSpace(decoded))
	readMembers(object, place)
	return object, nil
}

var strictBase64URL = base64.RawURLEncoding.Strict()

func decodeSegment(segment string) ([]byte, error) { return appendSegment(nil, []byte(segment)) }

// appendSegment reads unpadded base64url that has exactly one spelling into an empty buffer. Its errors complete a sentence.
func appendSegment(empty, segment []byte) ([]byte, error) {
	decoded, err := strictBase64URL.AppendDecode(empty, segment)
	// The decoder passes over line breaks, which shows in the length.
	if err == nil && strictBase64URL.EncodedLen(len(decoded)) == len(segment) {
		return decoded, nil
	}
	at := bytes.IndexFunc(segment, func(r rune) bool {
		return r != '-' && r != '_' && (r < '0' || r > '9') && (r < 'A' || r > 'Z') && (r < 'a' || r > 'z')
	})
	if at < 0 {
		return nil, errors.New("is not strict base64url: it is cut short or its last character is altered")
	}
	stray, _ := utf8.DecodeRune(segment[at:])
	if stray == '=' {
		return nil, errors.New(`has "=" padding, and unpadded base64url is required`)
	}
	return nil, fmt.Errorf("has %s at character %d, which is not base64url", text.Quote(string(stray)), at+1)
}
