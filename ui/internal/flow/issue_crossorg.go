package flow

import (
	"context"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/kit"
)

// targetField turns the form for a passport into one for a cross-org token, whose life is shorter.
func targetField(ttl Duration) *kit.Field {
	field := &kit.Field{
		Name: "targetOrg", Label: "for company", Placeholder: "this one", Extra: true,
		Help: "Enter another company's ID to issue a cross-org token, which only that company accepts. It lasts 15m at most.",
	}
	field.Changed = kit.Just(func() {
		if field.Value() == "" {
			ttl.SetDefault(ttl.Default)
		} else {
			ttl.SetDefault("15m")
		}
	})
	return field
}

// issueFor issues a cross-org token for the target or, given none, a passport.
func issueFor(ctx context.Context, c *ca.Company, target string, request ca.PassportRequest) (issued, error) {
	if target == "" {
		p, err := c.IssuePassport(ctx, request)
		return lookUp(ctx, c, p.ID, p.Token, err)
	}
	t, err := c.IssueCrossOrg(ctx, ca.CrossOrgRequest{PassportRequest: request, TargetOrg: target})
	return lookUp(ctx, c, t.ID, t.Token, err)
}
