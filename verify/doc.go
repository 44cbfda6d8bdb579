// Package verify checks Vane passports, SVIDs, delegation, call and cross-org tokens, and attestation logs.
//
// It is pure: it reads no clock, file or network, and trusts only the keys that it is given. [Passport], [Call] and [Token]
// run a pipeline of named steps and return a [Result], whose [Result.Trace] explains each step. [Auditor],
// [AuditFile] and [Proof] check the log.
package verify

// Version is the release of this module.
const Version = "0.1.0"

// Limits on tokens. Past one, a token is refused and the limit is named.
const (
	MaxTokenBytes = 64 << 10
	MaxChainHops  = 32
	MaxScopes     = 256
)

// Header values of the tokens that this package reads.
const (
	Algorithm    = "EdDSA"
	PassportType = "CAP+JWT"
	IdentityType = "JWT"
	CallType     = "agent+jwt"
)

// Kind is what a token is for.
type Kind string

// The kinds of token.
const (
	KindPassport   Kind = "passport"
	KindSVID       Kind = "svid"
	KindDelegation Kind = "delegation"
	KindCall       Kind = "call"
	KindCrossOrg   Kind = "cross-org"
)

// Code names the reason for a refusal.
type Code string

// The protocol's error codes for passports, SVIDs and delegation tokens.
const (
	MalformedToken     Code = "MALFORMED_TOKEN"
	AlgorithmMismatch  Code = "ALGORITHM_MISMATCH"
	WrongTokenType     Code = "WRONG_TOKEN_TYPE"
	SignatureInvalid   Code = "SIGNATURE_INVALID"
	TokenExpired       Code = "TOKEN_EXPIRED"
	TokenNotYetValid   Code = "TOKEN_NOT_YET_VALID"
	AudienceMismatch   Code = "AUDIENCE_MISMATCH"
	InvalidIssuer      Code = "INVALID_ISSUER"
	InvalidSubject     Code = "INVALID_SUBJECT"
	MalformedClaims    Code = "MALFORMED_CLAIMS"
	UnsupportedVersion Code = "UNSUPPORTED_VERSION"
	ChainIncoherent    Code = "CHAIN_INCOHERENT"
	MissingNonce       Code = "MISSING_NONCE"
	NonceMismatch      Code = "NONCE_MISMATCH"
	MissingAudience    Code = "MISSING_AUDIENCE"
	RequestMismatch    Code = "REQUEST_MISMATCH"
	ScopeDenied        Code = "SCOPE_DENIED"
	PassportRevoked    Code = "PASSPORT_REVOKED"
)

// RevocationUnavailable is not in the protocol. It refuses a token whose revocation source failed to answer.
const RevocationUnavailable Code = "REVOCATION_UNAVAILABLE"
