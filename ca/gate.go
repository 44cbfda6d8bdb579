package ca

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"time"

	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/guard"
	"vane.local/console/verify/text"
)

// Gate is all that a guard may ask of a company: it has passports checked, and calls decided and recorded.
// It is a guard.Source and a guard.Decider.
type Gate struct {
	CompanyID string
	// AgentID is set where the guard proved itself with an agent's secret, and so speaks for that agent alone.
	AgentID string

	company *Company
	local   bool
	// secretID is that of the agent's secret.
	secretID string
}

var _ guard.Decider = (*Gate)(nil)

// Gate returns the gate for a guard that runs on this home.
func (c *Company) Gate() *Gate {
	return &Gate{CompanyID: c.ID, company: c.actingAs("guard"), local: true}
}

// ErrFullKey is AuthenticateGuard's answer to a good API key that lacks GuardRole.
var ErrFullKey = errors.New("this is a full API key, and only one with the role guard has calls decided")

// AuthenticateGuard returns the gate of a remote guard, which has an API key with GuardRole or an agent's secret.
func (a *Authority) AuthenticateGuard(ctx context.Context, credential string) (*Gate, error) {
	if strings.HasPrefix(credential, agentSecretPrefix) {
		return a.gateOfAgent(ctx, credential)
	}
	company, key, err := a.apiKeyOwner(ctx, credential)
	switch {
	case err != nil:
		return nil, err
	case key.RevokedAt != 0:
		return nil, ErrUnauthorized
	case key.Role != GuardRole:
		return nil, ErrFullKey
	}
	return &Gate{CompanyID: company.ID, company: company}, nil
}

func (a *Authority) gateOfAgent(ctx context.Context, secret string) (*Gate, error) {
	return inTransaction(ctx, a.db.Glance, func(tx *store.Tx) (*Gate, error) {
		owner, err := a.secretOwner(tx, secret)
		if err != nil {
			return nil, err
		}
		row, err := tx.Company(owner.CompanyID)
		company := a.company(row).actingAs("agent:" + owner.AgentID)
		return &Gate{CompanyID: row.ID, AgentID: owner.AgentID, company: company, secretID: owner.ID}, err
	})
}

// Operator is who the log says recorded the gate's calls: "guard", "apikey:" and an ID, or "agent:" and an ID.
func (g *Gate) Operator() string { return g.company.operator }

// Verify implements guard.Source. It takes only passports, and the cross-org tokens of partners.
func (g *Gate) Verify(ctx context.Context, token string, at time.Time, opts verify.Options) (*verify.Result, error) {
	if err := g.checkHolder(token); err != nil {
		return nil, err
	}
	opts.Kind = verify.KindPassport
	opts.Call = verify.CallOptions{}
	return inTransaction(ctx, g.company.authority.db.Glance, func(tx *store.Tx) (*verify.Result, error) {
		result, _, err := g.company.begin(tx).verifyAtGate(token, at, opts)
		return result, err
	})
}

// checkHolder keeps an agent's guard to that agent. A passport that lies about its subject fails its signature.
func (g *Gate) checkHolder(passport string) error {
	if g.AgentID != "" && peek(passport).Subject != g.company.agentSpiffeID(g.AgentID) {
		return fail(Denied, "passport", "This guard speaks only for %s, and the passport is not that agent's", g.AgentID)
	}
	return nil
}

// SignIn gets an agent a passport as Company.SignIn does. Whoever can open the home needs no proof, so only a local
// gate does this.
func (g *Gate) SignIn(ctx context.Context, agentID string, request SignInRequest) (Passport, error) {
	if !g.local {
		return Passport{}, ErrUnauthorized
	}
	return g.company.signIn(ctx, request, func(*txn) (admission, error) {
		return admission{agentID: agentID, method: byHome}, nil
	})
}

// SessionKey is Company.SessionKey. An agent's own guard has no sessions, and must not be able to forge others'.
func (g *Gate) SessionKey(ctx context.Context) ([]byte, error) {
	if g.AgentID != "" {
		return nil, fail(Denied, "", "An agent's secret does not give the key of sessions")
	}
	return g.company.SessionKey(ctx)
}

// SessionKey is the secret with which the company's guards tie an MCP session to its agent. It is derived from the
// master key, so every guard gets the same one, and it opens nothing else.
func (c *Company) SessionKey(context.Context) ([]byte, error) {
	if err := c.authority.permitNoOperator(); err != nil {
		return nil, err
	}
	return c.authority.vault.Digest(c.ID, "guard sessions"), nil
}

const maxOutcomes = 1024

// Report implements guard.Decider. It takes up to 1,024 outcomes.
func (g *Gate) Report(ctx context.Context, report guard.Report) error {
	endings := []guard.Ending{
		guard.Succeeded, guard.Finished, guard.Failed, guard.Abandoned, guard.CutOff, guard.Unanswered,
	}
	if len(report.Outcomes) > maxOutcomes || report.Strangers < 0 || report.Strangers > math.MaxInt32 {
		return invalid("outcomes", "a report has at most %d outcomes, and a count of strangers from 0 to 2^31", maxOutcomes)
	}
	for _, outcome := range report.Outcomes {
		if !slices.Contains(endings, outcome.Ending) || outcome.Micros < 0 {
			return invalid("outcomes", "%s after %d µs is no way for a call to end",
				text.Quote(string(outcome.Ending)), outcome.Micros)
		}
	}
	_, err := write(ctx, g.company, func(s *txn) (struct{}, error) {
		for _, outcome := range report.Outcomes {
			if err := s.endCall(g.AgentID, outcome); err != nil {
				return struct{}{}, err
			}
		}
		if g.AgentID == "" {
			s.pending.unauthenticated += report.Strangers
		}
		return struct{}{}, nil
	})
	return err
}

// endCall passes over a call that is unknown or has ended. With an agent, it touches only a call of that agent's.
func (s *txn) endCall(agentID string, outcome guard.Outcome) error {
	detail := store.CallDetail{Index: outcome.Index, Outcome: string(outcome.Ending), Micros: outcome.Micros}
	if outcome.CallID != "" {
		record, err := s.tx.UnendedCall(s.ID, s.callKey(outcome.CallID))
		if err != nil {
			return ignoreNotFound(err)
		}
		detail.Index = record.Index
		detail.Micros = cmp.Or(outcome.Micros, max(0, s.millis()-record.RecordedAt)*1000)
	}
	return s.tx.EndCall(s.ID, agentID, detail)
}
