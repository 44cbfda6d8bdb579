package grants

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify/text"
)

// proposal is the dialog in which suggested rules are dropped, edited, rehearsed and accepted.
type proposal struct {
	sh      *shell.Shell
	agentID string
	since   time.Time
	rows    []proposed
	remarks []string
	cursor  int
	scroll  kit.Scroll

	// plan and err are both nil while a rehearsal is under way.
	plan      *ca.RulesPlan
	err       error
	rehearsal *rehearsal
}

// proposed is one rule. It is a mode unless its grant has an agent.
type proposed struct {
	mode    ca.ModeRule
	grant   ca.GrantRule
	calls   int64
	dropped bool
}

func (p proposed) isGrant() bool { return p.grant.Agent != "" }

type rehearsal struct {
	cancel  context.CancelFunc
	percent atomic.Int64
}

// propose learns from one agent's calls. With no ID it reads all, and asks which agent is meant if there are several.
func propose(sh *shell.Shell, agentID string) tea.Cmd {
	p := &proposal{sh: sh, agentID: agentID, since: sh.Now().Add(-ca.DefaultHistory)}
	suggest := func(ctx context.Context, c *ca.Company, progress ca.Progress) (*ca.Rules, error) {
		return c.SuggestRules(ctx, agentID, p.since, progress)
	}
	return shell.StartJob(sh, "Reading the calls", suggest, func(rules *ca.Rules) tea.Cmd {
		callsOf := p.take(rules)
		switch {
		case p.rows == nil:
			sh.Show(sh.NewPager("Nothing to propose", p.writeNothing))
			return nil
		case agentID == "" && len(callsOf) > 1:
			sh.Show(sh.NewPicker("Propose rules for which agent?", p.agentChoices(callsOf)))
			return nil
		case len(callsOf) == 1:
			p.agentID = p.rows[0].grant.Agent
		}
		return p.open()
	})
}

// take keeps what was suggested: the grants, the busiest first, and then the modes. It counts each agent's calls.
func (p *proposal) take(rules *ca.Rules) (callsOf map[string]int64) {
	p.remarks = rules.Remarks
	callsOf = map[string]int64{}
	for _, grant := range rules.Grants {
		if grant.Calls > 0 {
			p.rows = append(p.rows, proposed{grant: grant.GrantRule, calls: grant.Calls})
			callsOf[grant.Agent] += grant.Calls
		}
	}
	slices.SortStableFunc(p.rows, func(a, b proposed) int {
		return cmp.Or(cmp.Compare(a.grant.Agent, b.grant.Agent), cmp.Compare(b.calls, a.calls))
	})
	for _, mode := range slices.Backward(rules.Modes) { // so that a server's default follows its tools
		if mode.Calls > 0 {
			p.rows = append(p.rows, proposed{mode: mode.ModeRule, calls: mode.Calls})
		}
	}
	return callsOf
}

func (p *proposal) agentChoices(callsOf map[string]int64) (items []kit.Item) {
	busiestFirst := func(a, b string) int { return cmp.Or(cmp.Compare(callsOf[b], callsOf[a]), cmp.Compare(a, b)) }
	for _, agent := range slices.SortedFunc(maps.Keys(callsOf), busiestFirst) {
		choose := func() tea.Cmd { return propose(p.sh, agent) }
		items = append(items, kit.Pick(agent, text.Count(callsOf[agent], "call"), choose))
	}
	return append(items, kit.Pick("All of them", "", p.open))
}

func (p *proposal) open() tea.Cmd {
	p.sh.Show(p)
	return p.rehearse()
}

func (p *proposal) close() {
	p.rehearsal.cancel()
	p.sh.Close(p)
}

// rehearse replays the calls under the company's rules as they are now, with the proposals that are kept.
func (p *proposal) rehearse() tea.Cmd {
	if p.rehearsal != nil {
		p.rehearsal.cancel()
	}
	stop, cancel := context.WithCancel(context.Background())
	r := &rehearsal{cancel: cancel}
	p.rehearsal = r
	p.plan = nil
	p.err = nil
	rows, since := slices.Clone(p.rows), p.since
	work := func(ctx context.Context, c *ca.Company) (*ca.RulesPlan, error) {
		ctx, end := context.WithCancel(ctx)
		defer end()
		defer context.AfterFunc(stop, end)()
		rules, err := c.Rules(ctx)
		if err != nil {
			return nil, err
		}
		for _, row := range rows {
			if !row.dropped && row.isGrant() {
				rules.AddGrant(row.grant)
			} else if !row.dropped {
				rules.AddMode(row.mode)
			}
		}
		return c.PlanRules(ctx, rules, since, func(done, total int64) { r.percent.Store(100 * done / total) })
	}
	return shell.HoldingKeys(p.sh, work, func(plan *ca.RulesPlan, err error) tea.Cmd {
		if p.rehearsal == r {
			p.plan = plan
			p.err = err
		}
		return nil
	})
}

// Actions implements kit.Dialog.
func (p *proposal) Actions() []kit.Action {
	row := &p.rows[p.cursor]
	toggle := kit.Act("space x", "drop", "", func() tea.Cmd {
		row.dropped = !row.dropped
		return p.rehearse()
	})
	if row.dropped {
		toggle.Label = "keep"
	}
	const unfinished = "the rehearsal has not finished"
	accept := p.sh.Changing(kit.Act("a ctrl+s", "accept", "", p.accept)).Deliberately().
		Unless(p.plan == nil, unfinished).
		Unless(p.plan != nil && len(p.plan.Changes) == 0, "every proposal is dropped")
	edit := kit.Act("e", "edit", "", func() tea.Cmd { return p.edit(row) }).
		Unless(!row.isGrant(), "only a grant can be edited here")
	show := kit.Act("enter", "show the calls", "", kit.Just(p.showExamples)).
		Unless(p.plan == nil, unfinished).
		Unless(p.plan != nil && p.plan.Replay.Examples == nil, "no call would be decided differently")
	actions := []kit.Action{accept, toggle, edit, show, kit.Act("esc q", "cancel", "", kit.Just(p.close))}
	return append(actions, kit.Movements(p.sh.Height/2, func(by int) tea.Cmd {
		p.cursor = max(0, min(p.cursor+by, len(p.rows)-1))
		return nil
	})...)
}

func (p *proposal) edit(row *proposed) tea.Cmd {
	return Edit(p.sh, Editing{
		Title: "Edit the proposed grant of " + row.grant.Tool + " to " + row.grant.Agent,
		Verb:  "rehearse",
		Rule:  row.grant,
		Saved: func(edited ca.GrantRule) tea.Cmd {
			*row = proposed{grant: edited}
			return p.rehearse()
		},
	})
}

func (p *proposal) accept() tea.Cmd {
	sh, plan := p.sh, p.plan
	p.plan = nil
	apply := func(ctx context.Context, c *ca.Company) (int, error) {
		return len(plan.Changes), c.ApplyRules(ctx, plan, false)
	}
	return shell.HoldingKeys(sh, apply, func(count int, err error) tea.Cmd {
		if err != nil {
			sh.Fail(err)
			return p.rehearse()
		}
		p.close()
		sh.Say("Accepted " + text.Count(count, "rule") + `. "vane rules export" prints them as a file.`)
		return sh.Reload()
	})
}
