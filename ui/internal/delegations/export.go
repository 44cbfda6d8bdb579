package delegations

import (
	"context"
	"io"
	"strings"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
)

// exportAction gives E, which takes the whole tree away as a diagram.
func exportAction(sh *shell.Shell) kit.Action {
	return kit.Act("E", "export", "Export the tree as a Mermaid or DOT diagram", kit.Just(func() {
		sh.Show(sh.NewPicker("Export the tree", append(exports(sh, ca.Mermaid, "Mermaid", "for Markdown and wikis", ".mmd"),
			exports(sh, ca.DOT, "DOT", "for Graphviz", ".dot")...)))
	})).Global()
}

func exports(sh *shell.Shell, format ca.DiagramFormat, name, purpose, extension string) []kit.Item {
	items := []kit.Item{
		kit.Pick("Copy as "+name, purpose, func() tea.Cmd {
			return shell.HoldingKeysOrFail(sh, func(ctx context.Context, c *ca.Company) (string, error) {
				var drawn strings.Builder
				err := c.DrawTree(ctx, &drawn, format)
				return drawn.String(), err
			}, func(drawn string) tea.Cmd { return sh.Copy("diagram", drawn) })
		}),
		kit.Pick("Write a "+name+" file", purpose, func() tea.Cmd {
			return flow.WriteFile(sh, "diagram", sh.Company.ID+"-delegations"+extension,
				func(ctx context.Context, c *ca.Company, w io.Writer, _ ca.Progress) error {
					return c.DrawTree(ctx, w, format)
				})
		}),
	}
	items[0].Deliberate = true
	items[1].Action = sh.Local(items[1].Action)
	return items
}
