package guard

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify"
	"vane.local/console/verify/guard/internal/message"
	"vane.local/console/verify/text"
)

// decisionTimeout bounds the decider's work, apart from a call's wait for a person.
const decisionTimeout = 30 * time.Second

// belongsOnRecord reports whether a call whose passport was refused must still go to the decider.
func (t *requestState) belongsOnRecord(refused *denial) bool {
	return t.Oversight != nil && t.signed && refused != errSourceFailed && followsSignature(refused.Code)
}

func (t *requestState) decideMessage(ctx context.Context, m message.Message, refused *denial) *denial {
	args, err := m.Args()
	if err != nil && refused == nil {
		refused = badRequest(message.InvalidParams, err.Error())
	}
	if m.CallsTool() {
		t.opts.Tool = m.Name
	}
	return t.decide(ctx, m.Scope, args, refused)
}

// decide is the one decision: on the tool in opts, or else on a resource. If it returns nil, the call is on record
// and its client is still there. Refused is the guard's own reason to refuse, and nil only if the passport was verified.
func (t *requestState) decide(ctx context.Context, scope string, args jsontext.Value, refused *denial) *denial {
	o := t.Oversight
	call := Call{
		Passport:     t.token,
		Server:       o.Server,
		Target:       t.target.shown,
		TargetDigest: t.target.digest,
		Tool:         t.opts.Tool,
		Resource:     t.opts.Tool == "",
		Args:         args,
		Audience:     t.opts.Audience,
		RequestHash:  t.opts.RequestHash,
		LeewayMs:     max(0, t.opts.Leeway.Milliseconds()),
		KeepArgsMs:   o.KeepArgs.Milliseconds(),
		Unrecorded:   o.NoRecord,
		HoldMs:       o.Hold.Milliseconds(),
		Pin:          o.Pin,
	}
	if refused != nil {
		call.Refused = refused.Code
	}
	bounded, cancel := context.WithTimeout(ctx, o.Hold+decisionTimeout)
	defer cancel()
	decision, err := o.Decider.Decide(bounded, call)
	switch {
	case err != nil && ctx.Err() != nil:
		return errGone
	case err != nil:
		t.log(slog.LevelError, "the decider failed", slog.String("error", err.Error()))
		if refused != nil {
			return refused
		}
		if hasStatus(err, http.StatusUnauthorized) {
			return errGuardRefused
		}
		return errUndecided
	case refused != nil && (decision.Allowed || (decision.Code == refused.Code && decision.Hint == "")):
		return refused
	case !decision.Allowed:
		return denialFrom(decision).lacking(scope)
	}
	t.index = decision.Index
	t.began = time.Now() // a duration, so it is measured on the real clock
	if ctx.Err() != nil {
		t.ended(Abandoned)
		return errGone
	}
	t.receipt = t.result.Receipt()
	t.receipt.VerifiedAt = text.Timestamp(t.now())
	t.receipt.ScopeGranted, _ = t.result.Claims.Scopes.Match(scope)
	if call.Tool != "" {
		t.receipt.Tool = call.Tool
	}
	return nil
}

func denialFrom(decision Decision) *denial {
	denied := denialOf(decision.Code, decision.Message)
	switch decision.Code {
	case verify.MalformedToken, verify.AlgorithmMismatch, verify.WrongTokenType, verify.SignatureInvalid:
	case verify.CrossOrgUnknownOrigin:
	case "BAD_REQUEST":
		denied = badRequest(message.InvalidParams, decision.Message)
	default:
		if !followsSignature(decision.Code) {
			denied.status = http.StatusForbidden
			denied.Kind = "access_denied"
			denied.ruled = true
		}
	}
	denied.hint = decision.Hint
	denied.waited = decision.ApprovalID != ""
	return denied
}

// ended reports how an allowed call ended, if it is on record.
func (t *requestState) ended(ending Ending) {
	if t.index != 0 {
		t.Oversight.note(Outcome{Index: t.index, Ending: ending, Micros: time.Since(t.began).Microseconds()}, t.Logger)
	}
}

func endingOf(status int) Ending {
	if status >= http.StatusBadRequest {
		return Failed
	}
	return Succeeded
}

// reviewer shows each page of tools to the decider. It is nil where there is none.
func (t *requestState) reviewer() func([]jsontext.Value, bool) ([]string, error) {
	o := t.Oversight
	if o == nil {
		return nil
	}
	return func(tools []jsontext.Value, last bool) ([]string, error) {
		ctx, cancel := context.WithTimeout(t.ctx, decisionTimeout)
		defer cancel()
		hidden, err := o.Decider.Review(ctx, ToolList{Server: o.Server, Tools: tools, Last: last, Pin: o.Pin})
		if err == nil {
			return hidden, nil
		}
		if t.ctx.Err() == nil {
			t.log(slog.LevelError, "the decider failed", slog.String("error", err.Error()))
		}
		return nil, errUndecided
	}
}

// whyWithheld is the denial for a reply that could not be filtered.
func whyWithheld(err error) *denial {
	if errors.Is(err, errUndecided) {
		return errUndecided
	}
	return errUnreadableReply
}
