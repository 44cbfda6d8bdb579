package calls

import (
	"context"
	"strings"

	tea "charm.land/bubbletea/v2"
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify/text"
)

// reviewChange shows all of a tool's change, and accepts that version alone.
func reviewChange(sh *shell.Shell, t ca.Tool) tea.Cmd {
	load := func(ctx context.Context, c *ca.Company) (ca.ToolDetail, error) { return detailOf(ctx, c, t) }
	return shell.HoldingKeysOrFail(sh, load, func(detail ca.ToolDetail) tea.Cmd {
		if !detail.Changed && !detail.New {
			sh.Note(t.Name + " has no change to accept.")
			return nil
		}
		review := &kit.Review{
			Title: "Accept the change to " + t.Name + "?",
			Head: func(d *kit.Doc) {
				d.Para(
					d.Strong(t.Server) + " " + whatHappened(detail.Tool) + " " + text.Relative(detail.ChangedAt.Time, d.Now) + ".",
				)
				d.Para(d.Dim("A model reads this text, and may obey it."))
			},
			Body: func(d *kit.Doc) { writeDefinition(d, detail, 0) },
		}
		accept := func(ctx context.Context, c *ca.Company) error { return c.AcceptTool(ctx, detail.Tool) }
		review.Yes = kit.Act("a enter", "accept", "", func() tea.Cmd {
			sh.Close(review)
			return shell.Change(sh, "Accepted "+t.Name+" on "+t.Server+" as it is now", accept)
		})
		review.Other = []kit.Action{kit.Act("m", "block or set its mode", "", func() tea.Cmd {
			sh.Close(review)
			return askForMode(sh, t)
		})}
		return sh.OpenReview(review)
	})
}

func whatHappened(t ca.Tool) string {
	switch {
	case t.New:
		return "added this tool"
	case t.Reverted:
		return "has gone back to its first definition, after this change"
	}
	return "changed this tool"
}

// writeDefinition writes a tool's definition, as a diff if it has changed. Unless maximum is 0, it stops after about so
// many bytes, and says so.
func writeDefinition(d *kit.Doc, t ca.ToolDetail, maximum int) {
	before := readable(t.Baseline)
	after := before
	if t.Latest != nil {
		after = readable(t.Latest)
	}
	if t.New {
		before = ""
	}
	d.Diff(before, after, maximum)
}

// readable lays a definition out a member to a line, with the description first and as text.
func readable(definition jsontext.Value) string {
	var parts struct {
		Description *string        `json:"description"`
		Rest        jsontext.Value `json:",inline"`
	}
	if err := json.Unmarshal(definition, &parts); err != nil {
		parts.Description = nil
		parts.Rest = definition
	}
	var out strings.Builder
	if parts.Description != nil {
		out.WriteString("description:\n")
		for line := range strings.SplitSeq(*parts.Description, "\n") {
			out.WriteString("  " + line + "\n")
		}
	}
	rest := parts.Rest.Clone()
	_ = rest.Indent(jsontext.WithIndent("  ")) // what is not JSON is shown as it is
	if len(rest) > 0 {
		out.WriteString(string(rest) + "\n")
	}
	return out.String()
}
