package demo

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"slices"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"vane.local/console/ca"
	"vane.local/console/ca/internal/mint"
	"vane.local/console/verify"
)

// Sample is a token to try in a verifier.
type Sample struct {
	Title string
	// Code is the refusal that it was made to show. It is empty for a valid token.
	Code  verify.Code
	Token string
	// Options is what to expect of it. Where Keys is set, the token is to be checked against those and not acme's.
	Options verify.Options
	// Args is a call's arguments, as JSON.
	Args string
	// Mint, if set, makes the token, which would not last if it were made ahead of time.
	Mint func(context.Context, *ca.Company) (string, error)
}

func sample(title string, code verify.Code, token string, opts verify.Options) Sample {
	return Sample{Title: title, Code: code, Token: token, Options: opts}
}

// bindings is what the scenario's bound passport is issued for.
var bindings = verify.Options{
	Nonce:       "5f1d7c0e9a3b4d62b8e07a91c4f2d356",
	Audience:    "https://pay.acme.example",
	RequestHash: verify.RequestHash("POST", "https://pay.acme.example/invoices/88213", []byte(`{"amount":"1250.00"}`)),
}

func expecting(change func(*verify.Options)) verify.Options {
	opts := bindings
	change(&opts)
	return opts
}

// gallery has a token for each error code. The authority refuses to write malformed claims, so a throwaway key that
// no company trusts signs those, as a faulty issuer would.
func (s *stage) gallery(ctx context.Context) ([]Sample, error) {
	s.now = s.end
	ofPartner, err := s.partnerSamples()
	if err != nil {
		return nil, err
	}
	svid, err := s.company.AgentSVID(ctx, "researcher-1")
	if err != nil {
		return nil, err
	}
	faulty, err := newFaultyIssuer(s, svid.SpiffeID)
	if err != nil {
		return nil, err
	}
	narrow := s.tokens["narrow"]
	bound := s.tokens["bound"]
	samples := []Sample{
		sample("A passport from a chain of two delegations", "", s.tokens["chained"], verify.Options{Tool: "search"}),
		sample("A passport bound to a nonce, recipient and request", "", bound, bindings),
		sample("A delegation four deep, until you revoke web-crawler's", "", s.tokens["check"], verify.Options{}),
		sample("An agent's SVID", "", svid.Token, verify.Options{}),
		sample("Cut short in a log line", verify.MalformedToken, narrow[:160]+"...", verify.Options{}),
		faulty.unsigned("Unsigned, with alg: none"),
		sample("An SVID offered as a passport", verify.WrongTokenType, svid.Token, verify.Options{Tool: "web-search"}),
		sample("Signed by another company", verify.SignatureInvalid, s.tokens["foreign"], verify.Options{}),
		sample("Past its expiry", verify.TokenExpired, s.tokens["expired"], verify.Options{}),
		faulty.sample("From an issuer whose clock is a day ahead", verify.TokenNotYetValid, func(c *mint.Claims) {
			c.NotBefore = jwt.NewNumericDate(s.end.Add(24 * time.Hour))
		}),
		faulty.sample("Made for another protocol", verify.AudienceMismatch,
			func(c *mint.Claims) { c.Audience = []string{"billing-api"} }),
		faulty.sample("An issuer that is a web address", verify.InvalidIssuer,
			func(c *mint.Claims) { c.Issuer = "https://ca.example" }),
		faulty.sample("A subject that is a bare name", verify.InvalidSubject,
			func(c *mint.Claims) { c.Subject = "researcher-1" }),
		faulty.sample("No claim object", verify.MalformedClaims, func(c *mint.Claims) { c.Counsel = nil }),
		faulty.sample("A version from the future", verify.UnsupportedVersion, func(c *mint.Claims) { c.Counsel.Version = 2 }),
		faulty.sample("Using another agent's chain", verify.ChainIncoherent, func(c *mint.Claims) {
			c.Counsel.Chain[1] = s.company.SpiffeID + "/agent/deploy-bot"
		}),
		sample("No nonce, where one is expected", verify.MissingNonce, narrow, verify.Options{Nonce: bindings.Nonce}),
		sample("Replayed against a new nonce", verify.NonceMismatch, bound,
			expecting(func(o *verify.Options) { o.Nonce = "0c4e8a2f61b7493d8f5a0e6c2b9d7134" })),
		sample("No recipient, where one is expected", verify.MissingAudience, narrow,
			verify.Options{Audience: bindings.Audience}),
		sample("Replayed with a larger amount", verify.RequestMismatch, bound, expecting(func(o *verify.Options) {
			o.RequestHash = verify.RequestHash("POST", "https://pay.acme.example/invoices/88213", []byte(`{"amount":"9250.00"}`))
		})),
		sample("Reaching for a tool that it was not given", verify.ScopeDenied, narrow, verify.Options{Tool: "delete-files"}),
		sample("Fell with the delegation above it", verify.PassportRevoked, s.tokens["revoked"], verify.Options{}),
	}
	calls, err := s.callSamples(ctx)
	return slices.Concat(samples, calls, ofPartner), cmp.Or(faulty.err, err)
}

type faultyIssuer struct {
	claims  func() mint.Claims
	private ed25519.PrivateKey
	trust   verify.Options
	err     error
}

func newFaultyIssuer(s *stage, agent string) (*faultyIssuer, error) {
	public, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		return nil, err
	}
	key, err := verify.NewKey(public)
	key.Owner = "faulty issuer's"
	claims := func() mint.Claims {
		return mint.PassportClaims(verify.ProfileCounsel, "spiffe://faulty.example/ca", &mint.Passport{
			Version: 1, AgentID: verify.Name(agent), Org: s.company.ID, OrgSpiffeID: s.company.SpiffeID,
			Scopes: []string{"tool:web-search"}, Chain: []string{s.company.SpiffeID, agent},
		}, s.end, s.end.Add(48*time.Hour))
	}
	return &faultyIssuer{claims: claims, private: private, trust: verify.Options{Keys: verify.KeySet{key}}}, err
}

func (f *faultyIssuer) sample(title string, code verify.Code, spoil func(*mint.Claims)) Sample {
	claims := f.claims()
	spoil(&claims)
	token, err := mint.Sign(claims, verify.PassportType, f.trust.Keys[0].ID(), f.private)
	if err != nil {
		f.err = err
	}
	return sample(title, code, token, f.trust)
}

func (f *faultyIssuer) unsigned(title string) Sample {
	unsigned := jwt.NewWithClaims(jwt.SigningMethodNone, f.claims())
	unsigned.Header["typ"] = verify.PassportType
	token, err := unsigned.SignedString(jwt.UnsafeAllowNoneSignatureType)
	if err != nil {
		f.err = err
	}
	return Sample{Title: title, Code: verify.AlgorithmMismatch, Token: token}
}
