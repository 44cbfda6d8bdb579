package verify

import (
	"bytes"
	"crypto/ed25519"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/base64"
	"errors"
	"strings"

	"github.com/oasisprotocol/curve25519-voi/curve"
	"golang.org/x/crypto/ssh"
)

var oidEd25519 = asn1.ObjectIdentifier{1, 3, 101, 112}

// derMembers returns the members of data, if that is one whole DER sequence.
func derMembers(data []byte) []asn1.RawValue {
	var members []asn1.RawValue
	rest, err := asn1.Unmarshal(data, &members)
	if err != nil || len(bytes.TrimSpace(rest)) > 0 || len(members) < 2 {
		return nil
	}
	return members
}

// addDER reads a public key, or the key of a certificate. Nothing else in a certificate is checked.
func (c *keyCollector) addDER(der []byte) error {
	members := derMembers(der)
	switch {
	case members == nil:
		return errors.New("it is damaged or cut short")
	case len(members) > 2 && members[0].Tag == asn1.TagInteger, // every private form opens with a version
		len(members) == 2 && members[1].Tag == asn1.TagOctetString: // except the encrypted one
		return wrongKeyType("a private key (in DER)")
	case members[0].Tag == asn1.TagInteger:
		return c.skip("an RSA key")
	}
	var whole asn1.RawValue
	_, _ = asn1.Unmarshal(der, &whole) // derMembers has read it
	if len(members) == 2 {
		return c.addSPKI(whole.FullBytes)
	}
	certificate, err := x509.ParseCertificate(whole.FullBytes)
	if err != nil {
		return errors.New("it is neither a public key nor a certificate that can be read")
	}
	return c.addSPKI(certificate.RawSubjectPublicKeyInfo)
}

func (c *keyCollector) addSPKI(der []byte) error {
	public, err := x509.ParsePKIXPublicKey(der)
	if err == nil {
		return c.add(public)
	}
	var info struct {
		Algorithm pkix.AlgorithmIdentifier
		Key       asn1.BitString
	}
	_, err = asn1.Unmarshal(der, &info)
	if err != nil || info.Algorithm.Algorithm.Equal(oidEd25519) {
		return errors.New("it is damaged or cut short")
	}
	return c.skip("a key of algorithm " + info.Algorithm.Algorithm.String())
}

var toStandardBase64 = strings.NewReplacer("-", "+", "_", "/")

// addBase64 reads text that is nothing but base64: of DER, of an SSH key, of the key's own 32 bytes, or of a key file.
func (c *keyCollector) addBase64(input string) error {
	joined := strings.Trim(strings.Join(strings.Fields(input), ""), "\"'`=")
	decoded, _ := base64.RawStdEncoding.DecodeString(toStandardBase64.Replace(joined))
	if len(decoded) == 0 || base64.RawStdEncoding.EncodedLen(len(decoded)) != len(joined) {
		return nil
	}
	switch {
	case len(decoded) == ed25519.PublicKeySize && len(strings.Fields(input)) > 1: // words, of that length by chance
		return nil
	case len(decoded) == ed25519.PublicKeySize && !inPrimeSubgroup(decoded):
		return wrongKeyType("32 bytes that are no public key, and may be a private one")
	case len(decoded) == ed25519.PublicKeySize:
		return c.add(ed25519.PublicKey(decoded))
	case len(decoded) == ed25519.PrivateKeySize && inPrimeSubgroup(decoded[ed25519.SeedSize:]):
		return wrongKeyType("a private key (64 bytes in base64)")
	case bytes.HasPrefix(decoded, []byte("openssh-key-v1")):
		return wrongKeyType("a private key (OpenSSH's, in base64)")
	}
	if key, err := ssh.ParsePublicKey(decoded); err == nil {
		return c.addSSHKey(key)
	}
	return c.addFile(decoded)
}

// inPrimeSubgroup holds for every key that was made from a seed, and for one in sixteen of any other 32 bytes.
func inPrimeSubgroup(encoded []byte) bool {
	var point curve.EdwardsPoint
	return point.UnmarshalBinary(encoded) == nil && point.IsTorsionFree()
}
