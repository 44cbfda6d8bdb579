package ca

import (
	"cmp"
	"context"
	"fmt"
	"io"

	"vane.local/console/ca/internal/diagram"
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

var notations = map[DiagramFormat]diagram.Notation{Mermaid: diagram.Mermaid, DOT: diagram.DOT}

// DrawTree writes one snapshot of the delegation tree, with passports as leaves. It holds no token.
func (c *Company) DrawTree(ctx context.Context, w io.Writer, format DiagramFormat) error {
	notation, known := notations[format]
	if !known {
		return invalid("format", "the format is %s, expected mermaid or dot", text.Quote(string(format)))
	}
	d := &treeDiagram{Writer: diagram.NewWriter(w, notation), company: c, subjects: map[string]int{}}
	_, err := readLong(ctx, c, func(s *txn) (struct{}, error) { return struct{}{}, d.addTree(s) })
	if err != nil {
		return err
	}
	return d.Close()
}

type treeDiagram struct {
	*diagram.Writer
	company *Company
	// subjects has the node of each company or agent at which a chain starts.
	subjects map[string]int
	// above has the nodes on the way to the latest one.
	above []int
}

func (d *treeDiagram) addTree(s *txn) error {
	d.subject(s.SpiffeID)
	page := store.Page[string]{Limit: 500}
	for {
		credentials, err := s.credentials(s.treeRows(nil, store.TokenFilter{}, page))
		if err != nil || len(credentials) == 0 {
			return err
		}
		for _, credential := range credentials {
			d.add(credential)
			page.From = new(below(credential.TreePath).From)
		}
	}
}

func (d *treeDiagram) subject(spiffeID string) int {
	if d.subjects[spiffeID] == 0 {
		role := "company"
		if d.company.Foreign([]string{spiffeID}) {
			role = "asserted by " + d.company.ID + " alone"
		} else if spiffeID != d.company.SpiffeID {
			role = "agent, on its own authority"
		}
		d.subjects[spiffeID] = d.Box(diagram.Plain, verify.Name(spiffeID), role)
	}
	return d.subjects[spiffeID]
}

// add takes credentials in tree order.
func (d *treeDiagram) add(c Credential) {
	if c.DelegationID == "" && len(c.Chain) > 0 {
		d.above = []int{d.subject(c.Chain[0])}
	}
	d.above = d.above[:min(len(d.above), len(c.TreePath)/segmentWidth)]
	draw := d.Box
	name := c.AgentID
	if c.Kind == verify.KindPassport {
		draw = d.Oval
		name = fmt.Sprintf("passport %.8s", c.ID)
	}
	state := because(string(c.Status), text.Clip(c.Reason))
	node := draw(diagram.Look(c.Status), name, cmp.Or(c.Scopes.String(), "unrestricted"), state)
	if len(d.above) > 0 { // as it is unless the store is damaged
		d.Edge(d.above[len(d.above)-1], node)
	}
	d.above = append(d.above, node)
}
