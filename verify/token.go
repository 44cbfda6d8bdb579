package verify

import (
	"encoding/base64"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify/jcs"
	"vane.local/console/verify/text"
)

// A claim stays raw until its own step reads it, so that a wrong type fails that step and not parsing.
// It is nil when absent.
type claim = jsontext.Value

type rawHeader struct {
	Algorithm claim `json:"alg"`
	Type      claim `json:"typ"`
	KeyID     claim `json:"kid"`
	Critical  claim `json:"crit"`
}

type rawClaims struct {
	Issuer    claim `json:"iss"`
	Subject   claim `json:"sub"`
	Audience  claim `json:"aud"`
	ID        claim `json:"jti"`
	IssuedAt  claim `json:"iat"`
	Expires   claim `json:"exp"`
	NotBefore claim `json:"nbf"`
	Counsel   claim `json:"counsel"`
	Vane      claim `json:"vane"`
	Act       claim `json:"act"`
	Scope     claim `json:"scope"`

	HostThumbprint claim `json:"hostThumbprint"`
}

// parsedToken is as much of a token as decodes. None of it is verified.
type parsedToken struct {
	text                    string
	headerJSON, payloadJSON jsontext.Value
	header                  rawHeader
	claims                  rawClaims
	signature               []byte
	fault                   *Refusal
}

func parseToken(token string) *parsedToken {
	t := &parsedToken{text: token}
	if len(token) > MaxTokenBytes {
		t.fault = refuse(MalformedToken, "the token has %s, over the limit of 64 KiB", text.Count(len(token), "byte")).
			fix("Issue one with fewer scopes or a shorter chain.")
		return t
	}
	header, rest, _ := strings.Cut(token, ".")
	payload, signature, _ := strings.Cut(rest, ".")
	var headerErr, payloadErr, signatureErr error
	t.headerJSON, headerErr = decodeObject(header, &t.header)
	t.payloadJSON, payloadErr = decodeObject(payload, &t.claims)
	t.signature, signatureErr = decodeSegment(signature)

	const again = "Copy the token again, whole and unchanged, from where it was issued."
	switch segments := strings.Count(token, ".") + 1; {
	case strings.Contains(token, "...") || strings.Contains(token, "…"):
		t.fault = refuse(MalformedToken, `the token is truncated: it is cut short with "..."`).fix(again)
	case strings.HasPrefix(token, "vane_"):
		t.fault = refuse(MalformedToken, "this is an API key, not a token of 3 segments").
			fix("An API key asks the authority for a passport. Present that passport instead.")
	case segments != 3:
		t.fault = refuse(MalformedToken, "found %s, expected 3 separated by dots", text.Count(segments, "segment")).fix(again)
	case headerErr != nil:
		t.fault = refuse(MalformedToken, "the header %v", headerErr).fix(again)
	case payloadErr != nil:
		t.fault = refuse(MalformedToken, "the payload %v", payloadErr).fix(again)
	case signatureErr != nil:
		t.fault = refuse(MalformedToken, "the signature %v", signatureErr).fix(again)
	case t.header.Critical != nil:
		t.fault = refuse(MalformedToken, "the header has crit, and no critical extension is supported").
			fix("Issue the token without a crit header.")
	}
	return t
}

// InsecureDecode returns a token's header and payload as far as they decode, and checks nothing.
func InsecureDecode(token string) (header, payload jsontext.Value) {
	parsed := parseToken(token)
	return parsed.headerJSON, parsed.payloadJSON
}

func (t *parsedToken) signedBytes() []byte {
	return []byte(t.text[:strings.LastIndexByte(t.text, '.')])
}

func decodeObject[T any](segment string, into *T) (jsontext.Value, error) {
	decoded, err := decodeSegment(segment)
	if err != nil {
		return nil, err
	}
	object := jsontext.Value(decoded)
	if object.Kind() != '{' {
		return nil, errors.New("is not a JSON object")
	}
	if err = jcs.CheckDepth(object, jcs.MaxDepth); err == nil {
		err = json.Unmarshal(object, into)
	}
	if err != nil {
		*into = *new(T)
		return nil, fmt.Errorf("is not acceptable JSON: %w", jcs.Explain(err))
	}
	return object, nil
}

var strictBase64URL = base64.RawURLEncoding.Strict()

// decodeSegment reads unpadded base64url that has exactly one spelling. Its errors complete a sentence.
func decodeSegment(segment string) ([]byte, error) {
	decoded, err := strictBase64URL.DecodeString(segment)
	// The decoder passes over line breaks, which shows in the length.
	if err == nil && strictBase64URL.EncodedLen(len(decoded)) == len(segment) {
		return decoded, nil
	}
	at := strings.IndexFunc(segment, func(r rune) bool {
		return r != '-' && r != '_' && (r < '0' || r > '9') && (r < 'A' || r > 'Z') && (r < 'a' || r > 'z')
	})
	if at < 0 {
		return nil, errors.New("is not strict base64url: it is cut short or its last character is altered")
	}
	stray, _ := utf8.DecodeRuneInString(segment[at:])
	if stray == '=' {
		return nil, errors.New(`has "=" padding, and unpadded base64url is required`)
	}
	return nil, fmt.Errorf("has %s at character %d, which is not base64url", text.Quote(string(stray)), at+1)
}

func asString(c claim) (string, bool) {
	if c.Kind() != '"' {
		return "", false
	}
	unquoted, err := jsontext.AppendUnquote(nil, c)
	return string(unquoted), err == nil
}

func asNumber(c claim) (float64, bool) {
	if c.Kind() != '0' {
		return 0, false
	}
	n, err := strconv.ParseFloat(string(c), 64)
	return n, err == nil
}

// asStrings returns nil for anything but an array of strings.
func asStrings(c claim) []string {
	var members []claim
	if c.Kind() != '[' || json.Unmarshal(c, &members) != nil {
		return nil
	}
	list := make([]string, len(members))
	for i, member := range members {
		var ok bool
		if list[i], ok = asString(member); !ok {
			return nil
		}
	}
	return list
}

// shown writes a claim's value for a message.
func shown(c claim) string {
	if c == nil {
		return "missing"
	}
	return text.Clip(string(c))
}
