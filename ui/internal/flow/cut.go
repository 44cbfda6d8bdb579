package flow

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strconv"
	"strings"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/draw"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// Cut is a revocation or a suspension, waiting for its confirmation.
type Cut struct {
	Title, Verb string
	// Effect says what will happen, and Done what has. Warning and Remains say, before and after, what it leaves.
	Effect, Done, Warning, Remains string
	// Named lists what is withdrawn, where that is several things and no credentials.
	Named []string
	// Fallout lists what will fall with it. It is nil where nothing can.
	Fallout shell.Work[[]ca.Credential]
	// Apply makes the change, and returns what fell with it.
	Apply func(ctx context.Context, company *ca.Company, reason string) ([]ca.Credential, error)
	// Then runs once it is made. The default reloads the screen.
	Then func() tea.Cmd

	// inAll marks a fallout that includes what was named.
	inAll   bool
	falling []ca.Credential
	// listed is the fallout and named is Named, drawn once, since there may be thousands.
	listed, named []string
	tally         string
}

// Confirm lists all that will fall, asks for a reason, and makes the cut.
func (cut Cut) Confirm(sh *shell.Shell) tea.Cmd {
	return chooseCut(sh, func(context.Context, *ca.Company) ([]Cut, error) { return []Cut{cut}, nil })
}

// chooseCut is Confirm for several ways to the same end, of which the first is offered first.
func chooseCut(sh *shell.Shell, find shell.Work[[]Cut]) tea.Cmd {
	load := func(ctx context.Context, c *ca.Company) ([]Cut, error) {
		cuts, err := find(ctx, c)
		for i := 0; err == nil && i < len(cuts); i++ {
			if cuts[i].Fallout != nil {
				cuts[i].falling, err = cuts[i].Fallout(ctx, c)
			}
		}
		return cuts, err
	}
	return shell.HoldingKeysOrFail(sh, load, func(cuts []Cut) tea.Cmd {
		if len(cuts) == 0 {
			sh.Note("It is already cut off.")
			return nil
		}
		return askToCut(sh, cuts)
	})
}

func askToCut(sh *shell.Shell, cuts []Cut) tea.Cmd {
	reason := &kit.Field{
		Name:        "reason",
		Label:       "reason",
		Placeholder: "optional",
		Help:        "The reason goes in the log, so keep secrets out.",
	}
	form := &kit.Form{Danger: true, Fields: []*kit.Field{reason}}
	var cut Cut
	choose := func(i int) {
		cut = cuts[i]
		cut.listed = falloutLines(sh, cut.falling)
		cut.tally = tally(cut.falling)
		cut.named = kit.Wrap(sh.Strong(strings.Join(cut.Named, ", ")), sh.DialogWidth()-4)
		form.Title = cut.Title
		form.Verb = cut.Verb
	}
	choose(0)
	if len(cuts) > 1 {
		way := &kit.Field{Label: "what to do", Extra: true}
		for i, other := range cuts {
			way.Choices = append(way.Choices, kit.Choice{Value: strconv.Itoa(i), Label: other.Title})
		}
		way.Changed = kit.Just(func() {
			i, _ := strconv.Atoi(way.Value()) // made just above
			choose(i)
		})
		reason.Help = "It goes in the log. To " + cuts[1].Verb + " instead, press tab and then →."
		form.Fields = append(form.Fields, way)
	}
	form.Intro = func(d *kit.Doc) { cut.write(d) }
	form.Submit = func() tea.Cmd {
		why := reason.Value()
		apply := func(ctx context.Context, c *ca.Company) ([]ca.Credential, error) { return cut.Apply(ctx, c, why) }
		return shell.Save(sh, form, apply, func(fell []ca.Credential) tea.Cmd {
			switch {
			case cut.Remains != "":
				sh.Note(cut.Done + ". " + cut.Remains)
			case len(fell) > 0:
				sh.Say(cut.Done + ", and with it " + tally(fell))
			default:
				sh.Say(cut.Done)
			}
			if cut.Then != nil {
				return cut.Then()
			}
			return sh.Reload()
		})
	}
	return sh.OpenForm(form)
}

func (cut Cut) write(d *kit.Doc) {
	d.Para(d.Text(cut.Effect))
	if cut.Named != nil {
		d.Line(cut.named...)
	}
	if cut.Warning != "" {
		d.Gap()
		d.Hang(d.Warn("! "), d.Warn(cut.Warning))
	}
	if len(cut.falling) > 0 {
		d.Gap()
		lead := "Revoked with it: "
		if cut.inAll {
			lead = "Revoked in all: "
		}
		d.Para(d.Strong(lead + cut.tally))
		d.Line(cut.listed...)
	} else if cut.Fallout != nil {
		d.Para(d.Dim("Nothing else is revoked with it."))
	}
}

// falloutLines lists what is live first.
func falloutLines(sh *shell.Shell, falling []ca.Credential) []string {
	now := sh.Now()
	nameWidth := 0
	for _, c := range falling {
		nameWidth = min(max(nameWidth, len(c.AgentID)), 24)
	}
	var live, ended []string
	for _, c := range falling {
		line := kit.Fit(draw.StateOf(sh, c, now).String(), 11) + kit.Fit(sh.Text(string(c.Kind)), 12)
		line += sh.Dim(kit.Short(c.ID)) + "  " + kit.Fit(sh.Text(c.AgentID), nameWidth) + "  " + draw.Scopes(sh, c.Scopes)
		line = kit.Clip(line, sh.DialogWidth()-4)
		if c.StatusAt(now) == ca.Live {
			live = append(live, line)
		} else {
			ended = append(ended, line)
		}
	}
	return append(live, ended...)
}

func tally(credentials []ca.Credential) string {
	counts := map[verify.Kind]int{}
	for _, c := range credentials {
		counts[c.Kind]++
	}
	var parts []string
	for _, kind := range slices.SortedFunc(maps.Keys(counts), cmp.Compare) {
		parts = append(parts, text.Count(counts[kind], string(kind)))
	}
	return strings.Join(parts, " and ")
}
