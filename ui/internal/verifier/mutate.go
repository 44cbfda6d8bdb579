package verifier

import (
	"bytes"
	"encoding/base64"
	"errors"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/ui/internal/kit"
	"vane.local/console/verify"
)

// parts is a token taken apart.
type parts struct{ header, payload, signature []byte }

type mutation struct {
	title, lesson string
	// change reports whether the token had anything to change.
	change func(*parts) bool
}

var mutations = []mutation{
	{"Flip a signature bit", "one bit of 512", func(p *parts) bool {
		if len(p.signature) > 0 {
			p.signature[0] ^= 1
		}
		return len(p.signature) > 0
	}},
	{"Set alg: none", "and drop the signature", func(p *parts) bool {
		p.signature = nil
		return replace(&p.header, `"none"`, "/alg")
	}},
	{"Widen the scopes", "to *", func(p *parts) bool {
		return replace(&p.payload, `["*"]`, "/counsel/scopes") || replace(&p.payload, `["*"]`, "/vane/scopes") ||
			replace(&p.payload, `["*"]`, "/vane_xorg/scopes") || replace(&p.payload, `"*"`, "/scope")
	}},
	{
		"Change the audience",
		"to another capability",
		func(p *parts) bool { return replace(&p.payload, `"admin"`, "/aud") },
	},
	{"Extend the expiry", "to the year 2100", func(p *parts) bool { return replace(&p.payload, "4102444800", "/exp") }},
	{
		"Swap the subject",
		"for another agent",
		func(p *parts) bool { return replace(&p.payload, `"spiffe://attacker.example/admin"`, "/sub") },
	},
	{"Change the type", "to an OAuth access token", func(p *parts) bool { return replace(&p.header, `"at+jwt"`, "/typ") }},
	{"Repeat a header name", "two parsers might disagree", func(p *parts) bool {
		p.header = bytes.Replace(p.header, []byte("{"), []byte(`{"alg":"none",`), 1)
		return true
	}},
}

func (m mutation) mutate(token string) (string, error) {
	var p parts
	segments := strings.Split(token, ".")
	if len(segments) != 3 {
		return "", errors.New("the token does not parse")
	}
	for i, into := range []*[]byte{&p.header, &p.payload, &p.signature} {
		var err error
		*into, err = base64.RawURLEncoding.DecodeString(segments[i])
		if err != nil {
			return "", errors.New("the token does not parse")
		}
	}
	encode := base64.RawURLEncoding.EncodeToString
	if changed := m.change(&p); changed {
		if mutant := encode(p.header) + "." + encode(p.payload) + "." + encode(p.signature); mutant != token {
			return mutant, nil
		}
	}
	return "", errors.New("it would change nothing")
}

// replace swaps the value at a JSON pointer, and leaves every other byte as it is.
func replace(document *[]byte, value string, at jsontext.Pointer) bool {
	decoder := jsontext.NewDecoder(bytes.NewReader(*document))
	for decoder.StackPointer() != at {
		if _, err := decoder.ReadToken(); err != nil {
			return false
		}
	}
	old, err := decoder.ReadValue()
	if err != nil {
		return false
	}
	end := int(decoder.InputOffset())
	*document = []byte(string((*document)[:end-len(old)]) + value + string((*document)[end:]))
	return true
}

// claimsToBe says what a token says of itself, to tell it from others in a list.
func claimsToBe(token string) string {
	var said struct {
		Subject string `json:"sub"`
		ID      string `json:"jti"`
	}
	if _, payload := verify.InsecureDecode(token); json.Unmarshal(payload, &said) != nil {
		return "unreadable"
	}
	kind := verify.Token(token, time.Time{}, byType(token, verify.Options{})).Kind
	return string(kind) + " of " + verify.Name(said.Subject) + " " + kit.Short(said.ID)
}
