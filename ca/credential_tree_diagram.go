package ca

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"regexp"
	"strings"

	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// DiagramFormat is a language in which the delegation tree can be drawn.
type DiagramFormat string

// The formats of a diagram.
const (
	Mermaid DiagramFormat = "mermaid"
	DOT     DiagramFormat = "dot"
)

// notation is how one format writes a diagram. A node's ID is ours, and all else goes through escape.
type notation struct {
	opening, closing, lineBreak string
	escape                      func(string) string
	// These take an ID, a label and a look; and two IDs.
	box, oval, edge string
	looks           map[Status]string
}

var notations = map[DiagramFormat]notation{
	Mermaid: {
		opening: "flowchart TD\n", lineBreak: "<br/>", escape: escapeMermaid,
		closing: "  classDef expired stroke:#777,stroke-dasharray:4 3\n  classDef revoked stroke:#c4232f,stroke-width:2px,stroke-dasharray:4 3\n",
		box:     "  n%d[\"%s\"]%s\n", oval: "  n%d([\"%s\"])%s\n", edge: "  n%d --> n%d\n",
		looks: map[Status]string{Expired: ":::expired", Revoked: ":::revoked"},
	},
	DOT: {
		opening: "digraph delegations {\n  node [shape=box, fontname=Helvetica];\n", closing: "}\n", lineBreak: `\n`,
		escape: strings.NewReplacer(`\`, `\\`, `"`, `\"`, `&`, `&amp;`).Replace,
		box:    "  n%d [label=\"%s\"%s];\n", oval: "  n%d [label=\"%s\", shape=ellipse%s];\n", edge: "  n%d -> n%d;\n",
		looks: map[Status]string{Expired: ", style=dashed, color=gray50", Revoked: ", style=dashed, color=red3"},
	},
}

var (
	// mermaidSyntax is all that Mermaid might read as syntax, HTML or Markdown. It rewrites a line that has either word.
	mermaidSyntax = regexp.MustCompile(`[^\pL\pN :.,/()-]|style|classDef|^[-\d]`)
	// Mermaid finds formulas and icons even after it has read the escapes, so a zero-width space breaks those up.
	mermaidMarkup = strings.NewReplacer("$", "$\u200b", ":fa-", ":\u200bfa-")
)

func escapeMermaid(s string) string {
	return mermaidSyntax.ReplaceAllStringFunc(mermaidMarkup.Replace(s), func(match string) string {
		runes := []rune(match)
		return fmt.Sprintf("#%d;%s", runes[0], string(runes[1:]))
	})
}

// DrawTree writes one snapshot of the delegation tree, with passports as leaves. It holds no token.
func (c *Company) DrawTree(ctx context.Context, w io.Writer, format DiagramFormat) error {
	language, known := notations[format]
	if !known {
		return invalid("format", "the format is %s, expected mermaid or dot", text.Quote(string(format)))
	}
	d := &diagram{notation: language, company: c, out: bufio.NewWriter(w), subjects: map[string]int{}}
	_, err := readLong(ctx, c, func(s *session) (struct{}, error) {
		_, _ = d.out.WriteString(d.opening) // Flush has any error
		d.subject(c.SpiffeID)
		for page := (store.Page[string]{Limit: 500}); ; {
			credentials, err := s.credentials(s.treeRows(TreeView{}, page))
			if err != nil || len(credentials) == 0 {
				return struct{}{}, err
			}
			for _, credential := range credentials {
				d.add(credential)
				page.From = new(below(credential.TreePath).From)
			}
		}
	})
	if err != nil {
		return err
	}
	_, _ = d.out.WriteString(d.closing)
	return d.out.Flush()
}

type diagram struct {
	notation
	company *Company
	out     *bufio.Writer
	nodes   int
	// subjects has the node of each company or agent at which a chain starts, and above those on the way to the latest node.
	subjects map[string]int
	above    []int
}

func (d *diagram) node(shape string, status Status, lines ...string) int {
	for i, line := range lines {
		lines[i] = d.escape(text.Escape(line))
	}
	d.nodes++
	fmt.Fprintf(d.out, shape, d.nodes, strings.Join(lines, d.lineBreak), d.looks[status])
	return d.nodes
}

func (d *diagram) subject(spiffeID string) int {
	if d.subjects[spiffeID] == 0 {
		role := "company"
		if d.company.Foreign([]string{spiffeID}) {
			role = "asserted by " + d.company.ID + " alone"
		} else if spiffeID != d.company.SpiffeID {
			role = "agent, on its own authority"
		}
		d.subjects[spiffeID] = d.node(d.box, Live, verify.Name(spiffeID), role)
	}
	return d.subjects[spiffeID]
}

// add takes credentials in tree order.
func (d *diagram) add(c Credential) {
	if c.DelegationID == "" && len(c.Chain) > 0 {
		d.above = []int{d.subject(c.Chain[0])}
	}
	d.above = d.above[:min(len(d.above), len(c.TreePath)/segmentWidth)]
	shape, name := d.box, c.AgentID
	if c.Kind == verify.KindPassport {
		shape, name = d.oval, fmt.Sprintf("passport %.8s", c.ID)
	}
	node := d.node(shape, c.Status, name, cmp.Or(c.Scopes.String(), "unrestricted"), because(string(c.Status), text.Clip(c.Reason)))
	if len(d.above) > 0 { // as it is unless the store is damaged
		fmt.Fprintf(d.out, d.edge, d.above[len(d.above)-1], node)
	}
	d.above = append(d.above, node)
}
