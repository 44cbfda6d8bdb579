package ca

import (
	"crypto/ed25519"
	"crypto/rsa"
	"errors"
	"fmt"
	"strings"
	"unicode"

	"golang.org/x/crypto/ssh"

	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// readOperatorKey reads one OpenSSH public key. Its errors repeat nothing of the input, which may be a private key.
func readOperatorKey(given []byte) (ssh.PublicKey, error) {
	decoded, _, err := text.Decode(given)
	if err != nil {
		return nil, err
	}
	content := strings.Map(func(r rune) rune {
		switch {
		case r == '\r':
			return '\n'
		case unicode.Is(unicode.Cf, r):
			return -1
		case unicode.Is(unicode.Zs, r):
			return ' '
		}
		return r
	}, string(decoded))
	switch {
	case strings.Contains(content, "PRIVATE KEY") || strings.Contains(content, "PuTTY-User-Key-File"):
		return nil, errors.New("this is a private key, which stays with its owner: give the .pub file beside it")
	case strings.Contains(content, "BEGIN"):
		if _, _, _, _, err := ssh.ParseAuthorizedKey([]byte(content)); err != nil {
			return nil, errors.New(
				"this is a PEM or RFC 4716 key, and OpenSSH's one-line form is needed: ssh-keygen -i converts it",
			)
		}
	}
	key, _, options, rest, err := ssh.ParseAuthorizedKey([]byte(content))
	if err != nil {
		return nil, errors.New("no SSH public key found: give a whole line such as ssh-ed25519 AAAA…")
	}
	if len(options) > 0 {
		name, _, _ := strings.Cut(options[0], "=")
		return nil, fmt.Errorf("the key has the option %s, and no option is honoured here: give the line without them",
			text.Quote(name))
	}
	if _, _, _, _, err := ssh.ParseAuthorizedKey(rest); err == nil {
		return nil, errors.New("found more than one key, and an operator has one")
	}
	return key, checkOperatorKeyType(key)
}

func checkOperatorKeyType(key ssh.PublicKey) error {
	const minRSABits = 2048
	if _, isCertificate := key.(*ssh.Certificate); isCertificate {
		return errors.New("this is a certificate: give the key that it certifies")
	}
	if key.Type() == "ssh-dss" {
		return errors.New("this is a DSA key, which is too weak: use Ed25519, ECDSA or RSA")
	}
	plain, ok := key.(ssh.CryptoPublicKey)
	if !ok {
		return nil
	}
	switch public := plain.CryptoPublicKey().(type) {
	case *rsa.PublicKey:
		if public.N.BitLen() < minRSABits {
			return fmt.Errorf("the RSA key has %d bits, and needs at least %d", public.N.BitLen(), minRSABits)
		}
	case ed25519.PublicKey:
		_, err := verify.NewKey(public)
		return err
	}
	return nil
}
