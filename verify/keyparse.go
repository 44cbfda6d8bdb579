package verify

import (
	"crypto/ecdh"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"golang.org/x/crypto/ssh"

	"vane.local/console/verify/jcs"
	"vane.local/console/verify/text"
)

var (
	pemBlock   = regexp.MustCompile(`(?s)-----BEGIN ([A-Z0-9 ]+)-----(.*?)-----END ([A-Z0-9 ]+)-----`)
	sshKeyLine = regexp.MustCompile(`(?:ssh|ecdsa|sk)-[\w@.-]+[ \t]+AAAA\S+`)

	errNoKey = errors.New("no public key found: give PEM, a JWK, a JWKS, an ssh-ed25519 line, or JSON with caPublicKey or pem")
)

// ParseKeys reads Ed25519 public keys from PEM (one block or several, perhaps with escaped line breaks), a JWK, a
// JWKS, ssh-ed25519 lines, or a JSON reply with caPublicKey or pem. A key of any other type refuses the whole input.
func ParseKeys(data []byte) (KeySet, error) {
	if len(data) > text.MaxInput {
		return nil, text.ErrTooLarge
	}
	decoded, _, err := text.Decode(data)
	if err != nil {
		return nil, err
	}
	input := strings.TrimSpace(strings.Map(plainSpacing, string(decoded)))
	// A JSON key may come inside a code fence, or below a comment.
	if first, last := strings.IndexByte(input, '{'), strings.LastIndexByte(input, '}'); 0 < first && first < last && strings.Contains(input, `"kty"`) {
		input = "[" + input[first:last+1] + "]"
	}
	var found keyCollector
	if strings.HasPrefix(input, "{") || strings.HasPrefix(input, "[") {
		err = found.addJSON(jsontext.Value(input))
	} else {
		err = found.addText(input)
	}
	if err != nil {
		return nil, err
	}
	if len(found.keys) == 0 {
		return nil, errNoKey
	}
	return found.keys, nil
}

// plainSpacing undoes what web pages and chat do to copied text.
func plainSpacing(r rune) rune {
	switch {
	case unicode.Is(unicode.Cf, r):
		return -1
	case unicode.Is(unicode.Zs, r):
		return ' '
	}
	return r
}

type keyCollector struct{ keys KeySet }

func wrongKeyType(found string) error {
	return fmt.Errorf("found %s, and an Ed25519 public key is needed", found)
}

func (c *keyCollector) add(public any) error {
	switch public := public.(type) {
	case ed25519.PublicKey:
		key, err := NewKey(public)
		if err == nil && c.keys.named(key.ID()) == nil {
			c.keys = append(c.keys, key)
		}
		return err
	case *rsa.PublicKey:
		return wrongKeyType("an RSA key")
	case *ecdsa.PublicKey:
		return wrongKeyType("an ECDSA " + public.Params().Name + " key")
	case *ecdh.PublicKey:
		return wrongKeyType("an X25519 key")
	}
	return wrongKeyType(fmt.Sprintf("a key of type %T", public))
}

func (c *keyCollector) addText(input string) error {
	input = strings.NewReplacer(`\r`, "\n", `\n`, "\n", `\/`, "/").Replace(input)
	blocks := pemBlock.FindAllStringSubmatch(input, -1)
	if begun := strings.Count(input, "-----BEGIN"); begun != len(blocks) || begun != strings.Count(input, "-----END") {
		return errors.New("a PEM block is cut short: each needs its BEGIN and its END line")
	}
	for _, block := range blocks {
		if err := c.addPEM(block[1], block[2]); err != nil {
			return err
		}
	}
	for _, line := range sshKeyLine.FindAllString(input, -1) {
		if err := c.addSSH(strings.TrimRight(line, `"'`)); err != nil {
			return err
		}
	}
	return nil
}

func (c *keyCollector) addPEM(label, body string) error {
	if strings.Contains(label, "PRIVATE") {
		return wrongKeyType("a private key (" + label + ")")
	}
	if label != "PUBLIC KEY" {
		return wrongKeyType("a PEM block of type " + label)
	}
	der, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(body), ""))
	if err != nil {
		return errors.New("the PEM block is damaged: its body is not base64")
	}
	public, err := x509.ParsePKIXPublicKey(der)
	if err != nil {
		return wrongKeyType("a PEM block that is damaged or holds an unknown type of key")
	}
	return c.add(public)
}

func (c *keyCollector) addSSH(line string) error {
	parsed, _, _, _, err := ssh.ParseAuthorizedKey([]byte(line))
	if err != nil {
		return errors.New("the SSH key line is damaged or cut short")
	}
	plain, ok := parsed.(ssh.CryptoPublicKey)
	if !ok || parsed.Type() != ssh.KeyAlgoED25519 {
		return wrongKeyType("an " + parsed.Type() + " key")
	}
	return c.add(plain.CryptoPublicKey())
}

// keyDocument is every JSON shape that holds keys.
type keyDocument struct {
	JWK
	Private     jsontext.Value `json:"d"`
	Keys        []keyDocument  `json:"keys"`
	CAPublicKey string         `json:"caPublicKey"`
	PEM         string         `json:"pem"`
}

func (c *keyCollector) addJSON(input jsontext.Value) error {
	var document keyDocument
	err := jcs.CheckDepth(input, jcs.MaxDepth)
	if err == nil && input.Kind() == '[' {
		err = json.Unmarshal(input, &document.Keys)
	} else if err == nil {
		err = json.Unmarshal(input, &document)
	}
	if err != nil {
		return fmt.Errorf("the key's JSON cannot be read: %w", jcs.Explain(err))
	}
	return c.addDocument(document)
}

func (c *keyCollector) addDocument(document keyDocument) error {
	if document.KeyType != "" {
		return c.addJWK(document)
	}
	for i, member := range document.Keys {
		if member.KeyType == "" && member.Keys == nil && member.PEM == "" && member.CAPublicKey == "" {
			return fmt.Errorf(`key %d of the set has no "kty", so it is not a JWK`, i+1)
		}
		if err := c.addDocument(member); err != nil {
			return err
		}
	}
	return c.addText(document.CAPublicKey + "\n" + document.PEM)
}

func (c *keyCollector) addJWK(jwk keyDocument) error {
	if jwk.KeyType != "OKP" || jwk.Curve != "Ed25519" {
		return wrongKeyType("a JWK of type " + text.Clip(strings.TrimSpace(jwk.KeyType+" "+jwk.Curve)))
	}
	if jwk.Private != nil {
		return wrongKeyType(`a private key (a JWK with "d")`)
	}
	public, err := decodeSegment(jwk.X)
	if err != nil {
		return fmt.Errorf(`the JWK's "x" %w`, err)
	}
	return c.add(ed25519.PublicKey(public))
}
