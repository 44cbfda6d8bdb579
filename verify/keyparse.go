package verify

import (
	"crypto/ecdh"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rsa"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"golang.org/x/crypto/ssh"

	"vane.local/console/verify/jcs"
	"vane.local/console/verify/text"
)

var (
	pemBlock   = text.LazyRegexp(`(?s)-----BEGIN ([A-Z0-9 ]+)-----(.*?)-----END ([A-Z0-9 ]+)-----`)
	sshKeyLine = text.LazyRegexp(`(?:ssh|ecdsa|sk)-[\w@.-]+[ \t]+AAAA\S+`)

	errNoKey = errors.New(
		"no public key found: give PEM, DER, base64, a JWK, a JWKS, an ssh-ed25519 line, or JSON with caPublicKey or pem",
	)
)

// ParseKeys reads Ed25519 public keys from PEM (one block or several, perhaps with escaped line breaks), X.509
// certificates, DER, bare base64, a JWK, a JWKS, ssh-ed25519 lines, or a JSON reply with caPublicKey or pem. It passes
// over public keys of other types or uses. A private key refuses the whole input.
func ParseKeys(data []byte) (KeySet, error) {
	keys, _, err := ParseKeysNoting(data)
	return keys, err
}

// ParseKeysNoting is ParseKeys that also names what it passed over, such as "an RSA key".
func ParseKeysNoting(data []byte) (keys KeySet, skipped []string, err error) {
	if len(data) > text.MaxInput {
		return nil, nil, text.ErrTooLarge
	}
	var found keyCollector
	err = found.addFile(data)
	switch {
	case err != nil:
		return nil, nil, err
	case found.keys != nil:
		for i, key := range found.keys {
			found.keys[i].Revoked = slices.Contains(found.revoked, key.ID())
		}
		return found.keys, found.skipped, nil
	case found.skipped != nil:
		return nil, nil, wrongKeyType(strings.Join(found.skipped, " and "))
	}
	return nil, nil, errNoKey
}

func (c *keyCollector) addFile(data []byte) error {
	if derMembers(data) != nil {
		return about("the DER", c.addDER(data))
	}
	decoded, _, err := text.Decode(data)
	if err != nil {
		return err
	}
	input := strings.TrimSpace(strings.Map(plainSpacing, string(decoded)))
	for _, marked := range strings.Split(strings.Join(strings.Fields(input), " "), revokedMark)[1:] {
		id, _, _ := strings.Cut(marked, ":")
		c.revoked = append(c.revoked, id)
	}
	// A JSON key may come inside a code fence, or below a comment.
	first := strings.IndexByte(input, '{')
	last := strings.LastIndexByte(input, '}')
	if 0 < first && first < last && strings.Contains(input, `"kty"`) {
		if strings.Contains(input, "PRIVATE KEY-----") {
			return wrongKeyType("a private key")
		}
		input = "[" + input[first:last+1] + "]"
	}
	if strings.HasPrefix(input, "{") || strings.HasPrefix(input, "[") {
		return c.addJSON(jsontext.Value(input))
	}
	return c.addText(input)
}

// about says which part of the input an error is about.
func about(part string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", part, err)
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

type keyCollector struct {
	keys    KeySet
	skipped []string
	// revoked is the IDs of the keys that the input marks as revoked.
	revoked []string
}

func (c *keyCollector) skip(what string) error {
	const maxNamed = 8
	if len(c.skipped) < maxNamed && !slices.Contains(c.skipped, what) {
		c.skipped = append(c.skipped, what)
	}
	return nil
}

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
		return c.skip("an RSA key")
	case *ecdsa.PublicKey:
		return c.skip("an ECDSA " + public.Params().Name + " key")
	case *ecdh.PublicKey:
		return c.skip("an X25519 key")
	}
	return c.skip(fmt.Sprintf("a key of type %T", public))
}

func (c *keyCollector) addText(input string) error {
	input = strings.NewReplacer(`\r`, "\n", `\n`, "\n", `\/`, "/").Replace(input)
	blocks := pemBlock().FindAllStringSubmatch(input, -1)
	if begun := strings.Count(input, "-----BEGIN"); begun != len(blocks) || begun != strings.Count(input, "-----END") {
		return errors.New("a PEM block is cut short: each needs its BEGIN and its END line")
	}
	for _, block := range blocks {
		if err := c.addPEM(block[1], block[2]); err != nil {
			return err
		}
	}
	lines := sshKeyLine().FindAllString(input, -1)
	if blocks == nil && lines == nil {
		return c.addBase64(input)
	}
	for _, line := range lines {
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
	if !slices.Contains([]string{"PUBLIC KEY", "RSA PUBLIC KEY", "CERTIFICATE", "X509 CERTIFICATE"}, label) {
		return c.skip("a PEM block of type " + text.Clip(label))
	}
	der, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(body), ""))
	if err != nil {
		return errors.New("the PEM block is damaged: its body is not base64")
	}
	return about("the PEM block of type "+label, c.addDER(der))
}

func (c *keyCollector) addSSH(line string) error {
	parsed, _, _, _, err := ssh.ParseAuthorizedKey([]byte(line))
	if err != nil {
		return errors.New("the SSH key line is damaged or cut short")
	}
	return c.addSSHKey(parsed)
}

func (c *keyCollector) addSSHKey(parsed ssh.PublicKey) error {
	plain, ok := parsed.(ssh.CryptoPublicKey)
	if !ok || parsed.Type() != ssh.KeyAlgoED25519 {
		return c.skip("an " + parsed.Type() + " key")
	}
	return c.add(plain.CryptoPublicKey())
}

// keyDocument is every JSON shape that holds keys.
type keyDocument struct {
	JWK
	Private     jsontext.Value `json:"d"`
	Secret      jsontext.Value `json:"k"`
	Seed        jsontext.Value `json:"priv"`
	Operations  []string       `json:"key_ops"`
	Keys        []keyDocument  `json:"keys"`
	CAPublicKey string         `json:"caPublicKey"`
	PEM         string         `json:"pem"`
	// Revocation is true in our own keys, and an object in OpenID Federation's. Beside a set it may be anything.
	Revocation jsontext.Value `json:"revoked"`
	// VerifiableUntil ends the grace of a retired key, in the reply of /v1/ca/public-keys.
	VerifiableUntil time.Time `json:"verifiableUntil"`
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
		known := len(c.keys)
		if err := c.addDocument(member); err != nil {
			return err
		}
		for i := known; i < len(c.keys) && !member.VerifiableUntil.IsZero(); i++ {
			c.keys[i].TokensUntil = member.VerifiableUntil
		}
	}
	if err := c.addText(document.CAPublicKey); err != nil {
		return err
	}
	return c.addText(document.PEM)
}

func (c *keyCollector) addJWK(jwk keyDocument) error {
	switch {
	case jwk.Private != nil:
		return wrongKeyType(`a private key (a JWK with "d")`)
	case jwk.Secret != nil || jwk.Seed != nil:
		return wrongKeyType(`a private key (a JWK with "k" or "priv")`)
	case jwk.KeyType != "OKP" || jwk.Curve != "Ed25519":
		return c.skip("a JWK of type " + text.Clip(strings.TrimSpace(jwk.KeyType+" "+jwk.Curve)))
	case jwk.Use != "" && jwk.Use != "sig":
		return c.skip("a JWK whose use is " + text.Quote(jwk.Use))
	case jwk.Operations != nil && !slices.Contains(jwk.Operations, "verify"):
		return c.skip(`a JWK whose key_ops lack "verify"`)
	case !slices.Contains([]string{"", Algorithm, "Ed25519"}, jwk.Algorithm):
		return c.skip("a JWK whose alg is " + text.Quote(jwk.Algorithm))
	}
	public, err := decodeSegment(jwk.X)
	if err != nil {
		return fmt.Errorf(`the JWK's "x" %w`, err)
	}
	marked := jwk.Revocation.Kind() == 't' || jwk.Revocation.Kind() == '{'
	if key, err := NewKey(public); err == nil && marked {
		c.revoked = append(c.revoked, key.ID())
	}
	return c.add(ed25519.PublicKey(public))
}
