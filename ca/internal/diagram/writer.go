package diagram

import (
	"bufio"
	"fmt"
	"io"
	"strings"

	"vane.local/console/verify/text"
)

// Look is how a node is drawn. Any other value draws it plainly.
type Look string

// The looks.
const (
	Plain   Look = ""
	Expired Look = "expired"
	Revoked Look = "revoked"
)

// Writer draws nodes and edges as they come. Close reports any failure to write.
type Writer struct {
	notation Notation
	out      *bufio.Writer
	nodes    int
}

// NewWriter starts a diagram.
func NewWriter(w io.Writer, notation Notation) *Writer {
	out := bufio.NewWriter(w)
	fmt.Fprint(out, notation.opening)
	return &Writer{notation: notation, out: out}
}

// Box adds a square node, and returns its number, which is never 0.
func (w *Writer) Box(look Look, lines ...string) int { return w.node(w.notation.box, look, lines) }

// Oval is Box for a round node.
func (w *Writer) Oval(look Look, lines ...string) int { return w.node(w.notation.oval, look, lines) }

func (w *Writer) node(shape string, look Look, lines []string) int {
	escaped := make([]string, len(lines))
	for i, line := range lines {
		escaped[i] = w.notation.escape(text.Escape(line))
	}
	w.nodes++
	fmt.Fprintf(w.out, shape, w.nodes, strings.Join(escaped, w.notation.lineBreak), w.notation.looks[look])
	return w.nodes
}

// Edge adds an arrow between two nodes.
func (w *Writer) Edge(from, to int) { fmt.Fprintf(w.out, w.notation.edge, from, to) }

// Close ends the diagram.
func (w *Writer) Close() error {
	fmt.Fprint(w.out, w.notation.closing)
	return w.out.Flush()
}
