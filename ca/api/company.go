package api

import (
	"encoding/base64"
	"encoding/hex"
	"net/url"
	"time"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

// What a company says of itself, in the shapes that Vane's clients read.

func showCompany(x *exchange) (any, error) {
	return struct {
		ID           string  `json:"companyId"`
		SpiffeID     string  `json:"spiffeId"`
		RegisteredAt ca.Time `json:"registeredAt"`
	}{x.company.ID, x.company.SpiffeID, x.company.RegisteredAt}, nil
}

// sshStyleFingerprint is the digest of Key.Fingerprint, as ssh-keygen would write it.
func sshStyleFingerprint(key verify.Key) string {
	digest, _ := hex.DecodeString(key.Fingerprint()) // it was written as hex
	return "SHA256:" + base64.RawStdEncoding.EncodeToString(digest)
}

type listedKey struct {
	ID              string     `json:"kid"`
	PEM             string     `json:"pem"`
	JWK             verify.JWK `json:"jwk"`
	Fingerprint     string     `json:"fingerprint"`
	Status          string     `json:"status"`
	RetiredAt       ca.Time    `json:"retiredAt,omitzero"`
	VerifiableUntil ca.Time    `json:"verifiableUntil,omitzero"`
}

// listKeys has the keys that verify tokens now. What Vane calls retired is a key in its grace.
func listKeys(x *exchange) (any, error) {
	keys, err := x.company.Keys(x.Context())
	if err != nil {
		return nil, err
	}
	var listed []listedKey
	for i, key := range keys {
		entry := listedKey{ID: key.ID, PEM: key.Key.PEM(), JWK: key.Key.JWK(), Fingerprint: sshStyleFingerprint(key.Key)}
		switch key.State {
		case ca.KeyActive:
			entry.Status = "active"
		case ca.KeyInGrace:
			entry.Status = "retired"
			entry.RetiredAt = keys[i-1].CreatedAt
			entry.VerifiableUntil = key.GraceUntil
		default:
			continue
		}
		listed = append(listed, entry)
	}
	return struct {
		CompanyID  string      `json:"companyId"`
		SpiffeID   string      `json:"spiffeId"`
		GraceHours int64       `json:"gracePeriodHours"`
		Keys       []listedKey `json:"keys"`
	}{x.company.ID, x.company.SpiffeID, int64(ca.DefaultGrace / time.Hour), listed}, nil
}

type wellKnown struct {
	Issuer          string         `json:"issuer"`
	JWKSURI         string         `json:"jwks_uri"`
	TokenAlgorithms []string       `json:"id_token_signing_alg_values_supported"`
	ResponseTypes   []string       `json:"response_types_supported"`
	AuthMethods     []string       `json:"token_endpoint_auth_methods_supported"`
	CompanyID       string         `json:"company_id"`
	CompanySpiffeID string         `json:"company_spiffe_id"`
	TrustDomain     string         `json:"trust_domain"`
	Algorithms      []string       `json:"algorithms_supported"`
	KeyType         string         `json:"key_type"`
	Curve           string         `json:"curve"`
	KeyID           string         `json:"kid"`
	Fingerprint     string         `json:"fingerprint"`
	Keys            []verify.JWK   `json:"keys"`
	PassportFormat  passportFormat `json:"passport_format"`
	Version         string         `json:"vane_version"`
}

type passportFormat struct {
	Version     int            `json:"version"`
	TokenType   string         `json:"token_type"`
	Audience    string         `json:"audience"`
	Namespace   verify.Profile `json:"claims_namespace"`
	ScopeFormat string         `json:"scope_format"`
	Wildcards   bool           `json:"scope_wildcards_supported"`
}

func (h *handler) wellKnown(x *exchange) (any, error) {
	base, err := h.base(x)
	if err != nil {
		return nil, err
	}
	company := x.company
	keys, err := company.PublicKeys(x.Context(), false)
	if err != nil {
		return nil, err
	}
	return wellKnown{
		Issuer:          "spiffe://" + x.authority.TrustDomain() + "/ca",
		JWKSURI:         base + "/v1/ca/public-key?companyId=" + url.QueryEscape(company.ID),
		TokenAlgorithms: []string{verify.Algorithm},
		ResponseTypes:   []string{"token"},
		AuthMethods:     []string{"client_secret_post", "client_secret_basic"},
		CompanyID:       company.ID,
		CompanySpiffeID: company.SpiffeID,
		TrustDomain:     x.authority.TrustDomain(),
		Algorithms:      []string{verify.Algorithm},
		KeyType:         keys.JWK.KeyType,
		Curve:           keys.JWK.Curve,
		KeyID:           keys.KeyID,
		Fingerprint:     sshStyleFingerprint(keys.Set[0]),
		Keys:            keys.Keys,
		PassportFormat: passportFormat{
			Version:     1,
			TokenType:   verify.PassportType,
			Audience:    company.Profile.PassportAudience(),
			Namespace:   company.Profile,
			ScopeFormat: "category:name",
			Wildcards:   true,
		},
		Version: verify.Version,
	}, nil
}
