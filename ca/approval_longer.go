package ca

import (
	"cmp"
	"context"
	"slices"
	"time"

	"vane.local/console/ca/internal/policy"
	"vane.local/console/ca/internal/policy/rules"
	"vane.local/console/store"
	"vane.local/console/verify/text"
)

// Offer is the grant that would allow calls like one call.
type Offer struct {
	// Agents lists those in the call's chain whose grants do not allow it. Each would get Rule, which names no agent.
	Agents []string  `json:"agents"`
	Rule   GrantRule `json:"rule"`
	// Warning tells of a limit that the grant would not count against, or is empty. It is not escaped.
	Warning string `json:"warning,omitzero"`
}

// OfferForRequest returns what ApproveFor would grant, or the reason that the request can only be approved once.
func (c *Company) OfferForRequest(ctx context.Context, id string) (Offer, error) {
	if err := c.authority.permit(RoleApprover); err != nil {
		return Offer{}, err
	}
	return read(ctx, c, func(s *txn) (Offer, error) {
		row, asked, err := s.pendingRequest(id, ApprovalApproved)
		if err != nil {
			return Offer{}, err
		}
		return s.offerForRequest(row, asked)
	})
}

// OfferForCall returns the grant that would allow calls like a recorded one. Even with an error that says why no rule
// could be fitted to it, the offer has the agents, the tool and the server.
func (c *Company) OfferForCall(ctx context.Context, index int64) (offer Offer, _ error) {
	_, err := read(ctx, c, func(s *txn) (struct{}, error) {
		row, err := s.tx.Record(s.ID, index)
		if err != nil || !isCall(row.ActionType) {
			return struct{}{}, orNotFound(cmp.Or(err, store.ErrNotFound), "index", "Call", text.Number(index))
		}
		kept, err := s.keptOf(index)
		if err == nil {
			offer, err = s.offer(s.pastCall(row, store.CallDetail{}, kept))
		}
		return struct{}{}, err
	})
	return offer, err
}

func onlyOnce(why string) error {
	return fail(Denied, "for", "This call can only be approved once: %s", why)
}

func (s *txn) offerForRequest(row store.Approval, asked Entry) (Offer, error) {
	kept, err := s.openApproval(row)
	if err != nil {
		return Offer{}, err
	}
	record, err := s.tx.Record(s.ID, row.RecordIndex)
	if err != nil {
		return Offer{}, err
	}
	withdrawn, err := s.authorityWithdrawn(asked)
	switch {
	case err != nil:
		return Offer{}, err
	case withdrawn:
		return Offer{}, onlyOnce(row.AgentID + " has been cut off since it asked")
	case asked.Change.Sensitive:
		return Offer{}, onlyOnce("it reaches for vane itself, or for a client's hook")
	case asked.Change.Partner != "":
		return Offer{}, onlyOnce("a partner's agent can have no grant")
	}
	return s.offer(s.pastCall(record, store.CallDetail{}, kept))
}

func (s *txn) offer(call rules.Call) (offer Offer, _ error) {
	offer.Rule = GrantRule{Tool: call.Tool, Terms: GrantTerms{Server: call.Server}}
	var limits []policy.Limit
	var overLimit bool
	for _, agent := range call.Agents {
		held, verdict, err := rules.OwnGrants(storedRules{s}, agent, call.Call, s.now)
		if err != nil {
			return offer, err
		}
		if verdict.Outcome == policy.Allow || slices.Contains(offer.Agents, agent) {
			continue
		}
		offer.Agents = append(offer.Agents, agent)
		overLimit = overLimit || verdict.OverLimit
		for _, charge := range held.Charges {
			limits = append(limits, charge.Limits...)
		}
	}
	rule, err := rules.Like(call)
	switch {
	case overLimit:
		return offer, onlyOnce("it is past a limit, which only a new grant can raise")
	case err != nil:
		return offer, onlyOnce(err.Error())
	case checkCapabilityName(call.Tool) != nil:
		return offer, onlyOnce("no grant can have its tool's name")
	}
	offer.Rule = rule
	offer.keepLimits(limits)
	return offer, nil
}

// keepLimits carries the limits of the agents' other grants over to a grant of an amount, so that saying yes to a
// larger one does not end the limit on their total.
func (o *Offer) keepLimits(limits []policy.Limit) {
	if limits == nil {
		return
	}
	constraints, _ := o.Rule.ParseConstraints() // Like wrote them
	for _, limit := range limits {
		for field, constraint := range constraints {
			if constraint.Max != nil && (limit.Field == "" || limit.Field == field) {
				o.Rule.Limits = append(o.Rule.Limits, limit.String())
			}
		}
	}
	o.Rule.Terms, _ = o.Rule.Terms.Normal() // ApproveFor reports too many
	o.Warning = "Calls under this grant do not count against an earlier grant's limit of " + limits[0].Words() + "."
}

// ApproveFor approves a pending request, and gives a grant to each agent in its chain that lacks one. The grant lasts
// for life, or has no end if that is 0. Rule is that of OfferForRequest, perhaps edited, so that nobody grants what
// they have not seen.
func (c *Company) ApproveFor(
	ctx context.Context, id, reason string, life time.Duration, rule GrantRule,
) (approval Approval, grants []Grant, err error) {
	if life < 0 || (life > 0 && life < time.Second) {
		return approval, nil, invalid("for", "a grant must last at least 1s")
	}
	if err := checkText("reason", reason, maxNoteLength); err != nil {
		return approval, nil, err
	}
	approval, err = write(ctx, c, func(s *txn) (Approval, error) {
		row, asked, err := s.pendingRequest(id, ApprovalApproved)
		if err != nil {
			return Approval{}, err
		}
		offer, err := s.offerForRequest(row, asked)
		if err != nil {
			return Approval{}, err
		}
		offer.Rule = rule
		rows, err := s.offeredRows(offer, life)
		if err != nil {
			return Approval{}, err
		}
		asked.Change.Reason = reason
		asked.Change.For = "always"
		if life > 0 {
			asked.Change.For = "for " + text.Span(life)
		}
		if err := s.answer(&row, asked, approvalApproved, ApprovalApproved); err != nil {
			return Approval{}, err
		}
		grants, err = s.addGrants(rows, Change{ApprovalID: row.ID, ApprovalIndex: row.DecidedIndex})
		if err != nil {
			return Approval{}, err
		}
		return s.describeApproval(row)
	})
	if err != nil {
		return Approval{}, nil, err
	}
	return approval, grants, nil
}

func (s *txn) offeredRows(offer Offer, life time.Duration) (rows []store.Grant, _ error) {
	var end time.Time
	if life > 0 {
		end = s.now.Add(life)
	}
	for _, offer.Rule.Agent = range offer.Agents {
		row, err := s.newGrantRow(offer.Rule, end)
		if err = cmp.Or(err, s.checkActive(row.AgentID)); err != nil {
			return nil, err
		}
		rows = append(rows, row)
	}
	return rows, nil
}
