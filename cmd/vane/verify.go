package main

import (
	"context"
	"errors"
	"os"
	"strings"
	"time"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/spf13/cobra"

	"vane.local/console/ca"
	"vane.local/console/verify"
	"vane.local/console/verify/paste"
	"vane.local/console/verify/text"
)

type verifyFlags struct {
	verify.Options
	keyPaths          []string
	at, revoked, args string
	leeway            durationFlag
}

func (a *app) verifyCommand() *cobra.Command {
	var f verifyFlags
	command := leaf("verify [TOKEN|FILE]", `Verify a token, step by step

You can give the token alone, or inside a header line, a curl command or a JSON reply. With no
argument, it is read from a pipe. If the input is a request, vane also checks the token against what
the request asks for, such as the tool of an MCP call. Flags override what the request says.

The token is checked against the company's keys and revocations. With --key, it is checked against
only the keys that you give, and no home is needed.

A call token is checked against the company's agents and grants. It is spent only if you give
--consume.

A cross-org token is checked against the company's partners. It must be addressed to the company
named by --org, which by default is your own.`,
		`vane verify "$PASSPORT" --tool web-search
vane passport issue researcher-1 | vane verify --at +2h
vane verify passport.jwt --key acme.pem --revoked revoked.json --json
vane verify "$CALL" --capability pay --args '{"amount": 120}' --consume`,
		func(ctx context.Context, args []string) error {
			at, err := f.resolve(ctx, a)
			if err != nil {
				return err
			}
			given, err := a.tokenInput(ctx, args)
			if err != nil {
				return err
			}
			found, err := a.oneToken(given)
			if err != nil {
				return err
			}
			if _, isCrossOrg := verify.CrossOrgOrigin(found.Tokens[0]); isCrossOrg && f.Kind == "" {
				f.Kind = verify.KindCrossOrg
			}
			caveat, err := f.adopt(a, paste.RequestFor(found.Tokens[0], given))
			if err != nil {
				return err
			}
			result, err := a.verifyToken(ctx, found.Tokens[0], at, f.Options)
			if err != nil {
				return err
			}
			report := result.Report()
			if caveat != "" && report.Valid {
				report.Unchecked = append(report.Unchecked, "request")
			}
			_ = a.print(struct {
				verify.Report
				Removed []string `json:"removed,omitempty"`
				Caveat  string   `json:"caveat,omitzero"`
			}{report, found.Removed, caveat}, func() { a.printReport(report) })
			return verdict(report.Valid)
		})
	flags := command.Flags()
	flags.StringArrayVar(&f.keyPaths, "key", nil, "a `file` of public keys to trust (repeatable)")
	flags.StringVar((*string)(&f.Kind), "kind", "",
		"require this `kind` of token: passport, svid, delegation, call\nor cross-org (default the token's own kind)")
	flags.StringVar(
		&f.CrossOrg.Org,
		"org",
		"",
		"the company `ID` that a cross-org token must be addressed to\n(default your own company)",
	)
	flags.StringVar(&f.Tool, "tool", "", "check that a passport allows the tool with this `name`")
	flags.StringVar(&f.at, "at", "",
		"verify as of this `time`: Unix seconds, RFC 3339, a time as vane\n"+
			"prints it, or an offset such as +2h (default now)")
	flags.Var(&f.leeway, "leeway", "how much clock skew to tolerate (default 0)")
	flags.StringVar(
		&f.revoked,
		"revoked",
		"",
		"refuse the tokens listed in this `file`,\nwritten by \"vane passport revoked --json\"",
	)
	flags.StringVar(&f.Call.Capability, "capability", "", "check that a call token is for the capability with this `name`")
	flags.StringVar(&f.args, "args", "", "check a call's arguments: a `JSON` object, or @FILE")
	flags.BoolVar(&f.Call.Spend, "consume", false, "spend a call token, and log the call")
	bindingFlags(command, "expect", &f.Nonce, &f.Audience, &f.RequestHash)
	return command
}

// resolve completes the options from the flags, and returns the time to verify at.
func (f *verifyFlags) resolve(ctx context.Context, a *app) (at time.Time, err error) {
	switch f.Kind {
	case "", verify.KindPassport, verify.KindSVID, verify.KindDelegation, verify.KindCall, verify.KindCrossOrg:
	default:
		given := text.Quote(string(f.Kind))
		return at, wrongCall("--kind is %s, expected passport, svid, delegation, call or cross-org", given)
	}
	f.Leeway = f.leeway.or(0)
	if f.Leeway < 0 {
		return at, wrongCall("--leeway cannot be negative")
	}
	f.Keys, err = a.readKeys(ctx, f.keyPaths)
	if err != nil {
		return at, err
	}
	if f.revoked != "" {
		f.Revocations, err = withFile(ctx, a, f.revoked, verify.ReadRevocations)
		if err != nil {
			return at, err
		}
	}
	if err := f.resolveCall(ctx, a); err != nil {
		return at, err
	}
	if f.at != "" {
		at, err = text.ParseTime(f.at, time.Now())
		if err != nil {
			return at, wrongCall("--at: %w", err)
		}
	}
	return at, nil
}

func (f *verifyFlags) resolveCall(ctx context.Context, a *app) error {
	raw, err := a.readJSON(ctx, f.args)
	if raw != nil && err == nil {
		f.Call.Args = new(verify.Args)
		*f.Call.Args, err = verify.ParseArgs(raw)
	}
	switch {
	case err != nil:
		return err
	case (f.Call.Capability != "" || raw != nil || f.Call.Spend) && f.Tool+f.Nonce+f.Audience+f.RequestHash != "":
		return wrongCall("these flags ask of both a passport and a call token, and no token is both")
	case f.Call.Spend && (f.at != "" || f.Keys != nil):
		return wrongCall("--consume spends a token now and in the home, so it cannot go with --at or --key")
	}
	return nil
}

var looksLikeAPath = text.LazyRegexp(`^(\.{0,2}/|~/|[A-Za-z]:\\)\S*$|^[\w/-]+\.(jwt|txt|json|token)$`)

func (a *app) tokenInput(ctx context.Context, args []string) ([]byte, error) {
	if len(args) == 0 {
		if isTerminal(a.stdin) {
			return nil, wrongCall("there is no token to verify").hint("Give a token or a file, or pipe one in.")
		}
		args = []string{"-"}
	}
	if _, err := os.Stat(args[0]); err == nil || args[0] == "-" || looksLikeAPath().MatchString(args[0]) {
		return withFile(ctx, a, args[0], text.ReadAll)
	}
	return []byte(args[0]), nil
}

// verifyToken reads the clock last, if no time was given, since the token may have been made while this waited for it.
func (a *app) verifyToken(
	ctx context.Context, token string, at time.Time, opts verify.Options,
) (*verify.Result, error) {
	if at.IsZero() {
		at = time.Now()
	}
	if opts.Keys != nil {
		return verify.Token(token, at, opts), nil
	}
	company, err := a.company(ctx)
	if errors.Is(err, ca.ErrNoHome) {
		return nil, wrongCall("there is no key to trust: %w", err).hint("Give the issuer's public key with --key FILE.")
	}
	if err != nil {
		return nil, err
	}
	if opts.Call.Spend {
		spent, err := company.SpendCall(ctx, token, opts.Call.Capability, opts.Call.Args)
		return spent.Result, err
	}
	return company.Verify(ctx, token, at, opts)
}

func (a *app) printReport(report verify.Report) {
	claims := report.Claims
	heading := "Claims: "
	switch {
	case len(report.Unchecked) > 0:
		a.line("✓ VALID %s (%s not checked)", report.Kind, strings.Join(report.Unchecked, " and "))
	case report.Valid:
		a.line("✓ VALID %s", report.Kind)
	default:
		a.line("✗ REFUSED at step %s · %s", report.FailedStep().ID, report.Code)
		claims = report.UnverifiedClaims
		heading = "Claims (unverified): "
	}
	a.line("")
	marks := map[verify.StepStatus]string{verify.Passed: "✓", verify.Failed: "✗", verify.Skipped: "·"}
	for _, step := range report.Steps {
		a.line("%s %3s %-11s %s", marks[step.Status], step.ID, step.Name, step.Detail)
	}
	claims = claims.Clone()
	if claims.Indent(jsontext.WithIndent("  ")) == nil {
		a.line("")
		a.lines(heading + string(claims))
	}
	if r := report.Receipt; r != nil {
		a.line("")
		a.line("Receipt: %s was granted %s for tool %s, by %s", r.AgentID,
			r.ScopeGranted, r.Tool, verify.ChainText(r.DelegationChain))
	}
	if !report.Valid {
		a.line("")
		a.line("%s: %s.", report.Code, strings.TrimSuffix(report.Error, "."))
		a.line("%s", report.Hint)
	}
}
