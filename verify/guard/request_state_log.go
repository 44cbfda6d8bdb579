package guard

import (
	"context"
	"errors"
	"log/slog"

	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// holder gives the agent and jti of a passport whose signature passed.
func (t *requestState) holder() (agent, jti string) {
	if t.result != nil {
		return t.result.Claims.AgentID, t.result.Claims.ID
	}
	said := peek(t.token)
	if origin, isCrossOrg := verify.CrossOrgOrigin(t.token); isCrossOrg {
		return verify.Name(said.Subject) + "@" + origin, said.ID
	}
	return said.object().AgentID, said.ID
}

func (t *requestState) log(level slog.Level, event string, attrs ...slog.Attr) {
	if t.Logger == nil {
		return
	}
	if t.signed {
		agent, jti := t.holder()
		attrs = append(attrs, slog.String("agent", text.Clip(agent)), slog.String("jti", text.Clip(jti)))
	}
	tool := t.opts.Tool
	if t.receipt != nil {
		tool = t.receipt.Tool
	}
	attrs = append(attrs, slog.String("tool", text.Clip(tool)))
	if t.remote != "" {
		attrs = append(attrs, slog.String("remote", t.remote))
	}
	t.Logger.LogAttrs(t.ctx, level, event, attrs...)
}

// sourceFailed logs the failure, unless it is only that the request was cancelled.
func (t *requestState) sourceFailed(ctx context.Context, err error) *denial {
	if !errors.Is(ctx.Err(), context.Canceled) {
		t.log(slog.LevelError, "the source failed", slog.String("error", err.Error()))
	}
	return errSourceFailed
}

func (t *requestState) logRefusal(denied *denial) {
	t.log(slog.LevelWarn, "refused", slog.Int("status", denied.status), slog.String("code", string(denied.Code)))
}

func (t *requestState) logWithheld(tool string, cause error) {
	t.warn("a tool was left out of the list", slog.String("tool", text.Clip(tool)), slog.String("error", cause.Error()))
}
