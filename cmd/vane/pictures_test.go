//go:build unix

package main

import (
	"cmp"
	"flag"
	"fmt"
	"html"
	"image/color"
	"os"
	"path/filepath"
	"strings"
	"testing"

	uv "github.com/charmbracelet/ultraviolet"
)

var picturesFolder = flag.String("pictures", "", "write the README's pictures, as SVG, to this folder")

// TestPictures follows the demo to the scenes that the README shows. "make pictures" keeps them.
func TestPictures(t *testing.T) {
	t.Parallel()
	term := openTerminal(t, t.TempDir(), 132, 37, []string{"COLORTERM=truecolor", "VANE_THEME=dark"}, "demo").await("TOUR")
	term.send("9").
		await("send_mail").
		await("A payment waits for you", "amount 8400", "waiting").
		send("z").
		await("DEMO paused")
	term.send("/").await("words, or").paste("agent:fact-checker").send("\r").await("fact-checker → fetch", "W why")
	term.send("W").await("Who allowed fact-checker", "records proved", "For an auditor").capture("why")
	term.send("3jjjj").
		await("sub-researcher's delegation", "dropped", `"act": {`, "5 of ", "space fold").
		capture("delegations")
	term.send("6erevoked\r").await("PASSPORT_REVOKED", "prompt injection", "m mutate").capture("verify")
	term.send("5/").await("words, or").paste("action:document-search").send("\r").await("t tamper lab", "penalty clauses")
	term.send("t!").await("TAMPERED", "leave the lab").capture("tamper-lab")
	term.send("\x03").exits()
}

func (term *terminal) capture(name string) {
	if *picturesFolder == "" {
		return
	}
	const cellWidth, cellHeight, margin, paper, ink = 8.43, 16.25, 14, "#16171f", "#dcdee6"
	hex := func(c color.Color, fallback string) string {
		if c == nil {
			return fallback
		}
		r, g, b, _ := c.RGBA()
		return fmt.Sprintf("#%02x%02x%02x", r>>8, g>>8, b>>8)
	}
	term.lock.Lock()
	defer term.lock.Unlock()
	var backs, glyphs strings.Builder
	width := term.emulator.Width()
	height := term.emulator.Height()
	for i := range width * height {
		cell := cmp.Or(term.emulator.CellAt(i%width, i/width), &uv.EmptyCell)
		x := margin + float64(i%width)*cellWidth
		y := margin + float64(i/width)*cellHeight
		front := hex(cell.Style.Fg, ink)
		back := hex(cell.Style.Bg, paper)
		weight := "normal"
		if cell.Style.Attrs&uv.AttrReverse != 0 {
			front, back = back, front
		}
		if cell.Style.Attrs&uv.AttrBold != 0 {
			weight = "bold"
		}
		if back != paper {
			fmt.Fprintf(&backs, `<rect x="%.2f" y="%.2f" width="%.2f" height="%.2f" fill="%s"/>`,
				x, y, cellWidth+0.6, cellHeight+0.4, back)
		}
		if strings.TrimSpace(cell.Content) != "" {
			fmt.Fprintf(&glyphs, `<text x="%.2f" y="%.2f" fill="%s" font-weight="%s">%s</text>`,
				x, y+13, front, weight, html.EscapeString(cell.Content))
		}
	}
	svg := fmt.Sprintf(
		`<svg xmlns="http://www.w3.org/2000/svg" width="%.0f" height="%.0f" font-family="DejaVu Sans Mono" font-size="14">`+
			`<rect width="100%%" height="100%%" rx="8" fill="%s"/>%s%s</svg>`, float64(width)*cellWidth+2*margin,
		float64(height)*cellHeight+2*margin, paper, backs.String(), glyphs.String())
	if err := os.WriteFile(filepath.Join(*picturesFolder, name+".svg"), []byte(svg), 0o600); err != nil {
		term.t.Fatal(err)
	}
}
