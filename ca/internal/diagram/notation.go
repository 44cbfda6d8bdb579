// Package diagram writes a graph as Mermaid or DOT, with its labels made safe to paste into a page.
package diagram

import (
	"fmt"
	"strings"

	"vane.local/console/verify/text"
)

// Notation is how one language writes a diagram. A node's ID is ours, and all else goes through escape.
type Notation struct {
	opening, closing, lineBreak string
	escape                      func(string) string
	// These take an ID, a label and a look; and two IDs.
	box, oval, edge string
	looks           map[Look]string
}

// The notations.
var (
	Mermaid = Notation{
		opening:   "flowchart TD\n",
		lineBreak: "<br/>",
		escape:    escapeMermaid,
		closing:   "  classDef expired stroke:#777,stroke-dasharray:4 3\n  classDef revoked stroke:#c4232f,stroke-width:2px,stroke-dasharray:4 3\n",
		box:       "  n%d[\"%s\"]%s\n",
		oval:      "  n%d([\"%s\"])%s\n",
		edge:      "  n%d --> n%d\n",
		looks:     map[Look]string{Expired: ":::expired", Revoked: ":::revoked"},
	}
	DOT = Notation{
		opening: "digraph delegations {\n  node [shape=box, fontname=Helvetica];\n", closing: "}\n", lineBreak: `\n`,
		escape: strings.NewReplacer(`\`, `\\`, `"`, `\"`, `&`, `&amp;`).Replace,
		box:    "  n%d [label=\"%s\"%s];\n", oval: "  n%d [label=\"%s\", shape=ellipse%s];\n", edge: "  n%d -> n%d;\n",
		looks: map[Look]string{Expired: ", style=dashed, color=gray50", Revoked: ", style=dashed, color=red3"},
	}
)

var (
	// mermaidSyntax is all that Mermaid might read as syntax, HTML or Markdown. It rewrites a line that has either word.
	mermaidSyntax = text.LazyRegexp(`[^\pL\pN :.,/()-]|style|classDef|^[-\d]`)
	// Mermaid finds formulas and icons even after it has read the escapes, so a zero-width space breaks those up.
	mermaidMarkup = strings.NewReplacer("$", "$\u200b", ":fa-", ":\u200bfa-")
)

func escapeMermaid(s string) string {
	return mermaidSyntax().ReplaceAllStringFunc(mermaidMarkup.Replace(s), func(match string) string {
		runes := []rune(match)
		return fmt.Sprintf("#%d;%s", runes[0], string(runes[1:]))
	})
}
