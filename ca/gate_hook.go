package ca

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify"
	"vane.local/console/verify/guard"
	"vane.local/console/verify/text"
)

// A hook is a new process for each call, so it can hold no passport. The gate signs its agent in, and finds that
// passport again for the calls that follow. The passport never leaves the authority.
const (
	hookPassportTTL = time.Hour
	maxAliases      = 16
)

func toolScope(name string) string { return "tool:" + name }

func (g *Gate) checkHook(c *toolCall) error {
	hook := c.Hook
	switch {
	case !g.local && (g.AgentID == "" || g.AgentID != hook.AgentID):
		return fail(Denied, "hook", "A hook's calls are decided only with the secret of its own agent")
	case c.Passport != "" || c.Resource:
		return invalid("hook", "a hook's call names a tool, and has no passport")
	case len(hook.Aliases) > maxAliases:
		return invalid("aliases", "a tool has at most %d aliases", maxAliases)
	}
	for _, alias := range hook.Aliases {
		if err := cmp.Or(checkText("aliases", alias.Server, maxToolName), checkToolName(alias.Tool)); err != nil {
			return err
		}
	}
	return cmp.Or(CheckID("agentId", hook.AgentID), CheckID("client", hook.Client), checkToolName(c.Tool),
		checkText("run", hook.Run, maxIDLength), checkText("subagent", hook.Subagent, maxIDLength),
		checkText("sensitive", hook.Sensitive, maxNoteLength), checkText("home", hook.Home, 4*maxNoteLength))
}

// callKey hides a call's ID, which is a digest of its arguments where its client gives none.
func (s *txn) callKey(callID string) string {
	return hex.EncodeToString(s.rowMAC("call key", callID)[:16])
}

// argsToApprove is the arguments that an approval is bound to.
func (c *toolCall) argsToApprove() jsontext.Value {
	if c.Hook == nil || !c.Hook.Shell {
		return c.canonical
	}
	fields := objectOf(c.canonical)
	delete(fields, "description")
	encoded, _ := json.Marshal(fields, json.Deterministic(true)) // they were read as JSON
	return encoded
}

// hookSignIn is the authority under which a hook's call is decided.
type hookSignIn struct {
	// names is the tool's name, as the delegation's scopes spell it, and then its other spellings.
	names      []string
	delegation Credential
	// passport is empty if the agent has none that will outlast the call's hold.
	passport string
}

// signInHook gives the call a passport. It leaves none if the agent has no authority, and the call is then refused.
func (g *Gate) signInHook(ctx context.Context, c *toolCall) error {
	found, err := read(ctx, g.company, func(s *txn) (hookSignIn, error) { return s.findSignIn(c) })
	if err == nil && found.passport == "" {
		found, err = write(ctx, g.company, func(s *txn) (hookSignIn, error) {
			added, err := s.addSignIn(c, g.signInMethod())
			if err != nil {
				return added, err
			}
			return added, s.noteSecretUse(g.secretID)
		})
	}
	if refusal, ok := errors.AsType[*Error](err); ok && refusal.Kind == Denied && refusal.Field != "" {
		g.company.noteRefusedSignIn(ctx, c.Hook.AgentID, err)
		return nil
	}
	if err != nil {
		return err
	}
	c.Passport = found.passport
	c.Tool = found.names[0]
	return nil
}

func (g *Gate) signInMethod() string {
	if g.local {
		return byHome
	}
	return bySecret
}

// addSignIn looks again under the lock, so that hooks which start together share one passport.
func (s *txn) addSignIn(c *toolCall, method string) (hookSignIn, error) {
	found, err := s.findSignIn(c)
	if err != nil || found.passport != "" {
		return found, err
	}
	request := PassportRequest{AgentID: c.Hook.AgentID, Delegation: found.delegation.ID, TTL: new(hookPassportTTL)}
	passport, err := s.issuePassport(request, origin{signIn: method})
	found.passport = passport.Token
	return found, err
}

func (s *txn) findSignIn(c *toolCall) (found hookSignIn, err error) {
	agentID := c.Hook.AgentID
	if err := s.checkActive(agentID); err != nil {
		return found, err
	}
	found.names, err = s.spellingsOf(c, c.Tool)
	if err != nil {
		return found, err
	}
	// If no delegation covers the tool, the call is refused under the newest.
	jti, err := s.chooseDelegation(agentID, SignInRequest{})
	if err != nil {
		return found, err
	}
	for i, name := range found.names {
		if covering, err := s.chooseDelegation(agentID, SignInRequest{Scopes: verify.Scopes{toolScope(name)}}); err == nil {
			jti = covering
			found.names[0], found.names[i] = name, found.names[0]
			break
		}
	}
	row, err := s.row("delegation", verify.KindDelegation, jti)
	if err != nil {
		return found, err
	}
	found.delegation = s.credential(row)
	found.passport, err = s.passportUnder(found.delegation, time.Duration(c.HoldMs)*time.Millisecond+time.Minute)
	return found, err
}

// passportUnder returns a passport that allows all that a delegation does, for this long or until the delegation ends.
// It returns "" if there is none. It goes by plain columns, and the passport is verified afterwards like any other.
func (s *txn) passportUnder(delegation Credential, life time.Duration) (string, error) {
	scopes := cmp.Or(delegation.Scopes.String(), DefaultScopes().String())
	until := min(s.now.Add(life).UnixMilli(), delegation.EndsAt.UnixMilli())
	rows, err := s.tx.SignInsUnder(s.ID, delegation.ID, until, 8)
	for _, row := range rows {
		if row.Scopes != scopes {
			continue
		}
		token, err := s.token("passport", verify.KindPassport, row.ID)
		said := peek(token)
		if forAnyRecipient := len(said.Audience) == 1; err != nil ||
			(forAnyRecipient && said.Subject == s.agentSpiffeID(delegation.AgentID)) {
			return token, err
		}
	}
	return "", err
}

// refuseWithoutAuthority gives the refusal that the agent's last passport would get, and puts it under the delegation
// that has ended, so that Why can say who ended it.
func (s *txn) refuseWithoutAuthority(agentID string, r *callResult) error {
	r.agentID = agentID
	r.refusal = &verify.Refusal{
		Code:    guard.SignInFailed,
		Message: agentID + " has no live delegation, so it gets no passport",
		Hint:    "Do not retry: tell the person you work for.",
	}
	row, err := s.tx.LatestOwnDelegation(s.ID, agentID)
	if err != nil {
		return ignoreNotFound(err)
	}
	revoked, err := s.withdrawal(row.ID, strings.Fields(row.Chain))
	switch last := s.credential(row); {
	case err != nil:
		return err
	case revoked != nil:
		at, _ := time.Parse(time.RFC3339, revoked.RevokedAt) // withdrawal wrote it so
		reason := because("fell with "+agentID+"'s delegation", text.Escape(revoked.Reason))
		message := "revoked: " + reason + " (at " + text.Date(at) + ")"
		r.refusal = forTheAgent(&verify.Refusal{Code: verify.PassportRevoked, Message: message})
	case last.Status == Expired:
		r.refusal.Code = verify.TokenExpired
		r.refusal.Message = agentID + "'s delegation ended " + text.Relative(last.EndsAt.Time, s.now)
	}
	r.change.TokenID = row.ID
	return s.bindToDelegation(r, row.ID)
}
