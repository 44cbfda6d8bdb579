package kit

import (
	"context"
	"slices"
	"strings"

	tea "charm.land/bubbletea/v2"
	"github.com/sahilm/fuzzy"
)

// Item is one line of a Picker.
type Item struct {
	Action
	// Aside is dim text at the end of the line. It is matched too.
	Aside string
}

// Pick makes an item.
func Pick(title, aside string, run func() tea.Cmd) Item {
	return Item{Action{Title: title, Run: run}, aside}
}

// Picker is a dialog that narrows a list by fuzzy matching, and runs the item chosen.
type Picker struct {
	// Search finds more items for a query, in the background. They go first. It may be nil.
	Search func(ctx context.Context, query string) ([]Item, error)

	st           *Stage
	title        string
	items, shown []Item
	input        *Input
	cursor       int
	scroll       Scroll
}

// NewPicker returns a picker of the items.
func (st *Stage) NewPicker(title string, items []Item) *Picker {
	return &Picker{st: st, title: title, items: items, shown: items, input: NewInput("")}
}

// Add puts one more item after those that can be chosen.
func (p *Picker) Add(item Item) {
	at := slices.IndexFunc(p.items, func(i Item) bool { return i.Blocked != "" })
	if at < 0 {
		at = len(p.items)
	}
	p.items = slices.Insert(slices.Clone(p.items), at, item)
	p.shown = p.match(strings.TrimSpace(p.input.Value()))
}

// Actions implements Dialog.
func (p *Picker) Actions() []Action {
	move := func(by int) func() tea.Cmd {
		return Just(func() { p.cursor = max(0, min(p.cursor+by, len(p.shown)-1)) })
	}
	choose := Act("enter", "choose", "", func() tea.Cmd {
		p.st.Close(p)
		return p.st.Run(p.shown[p.cursor].Action)
	}).Unless(len(p.shown) == 0, "nothing matches")
	choose.Deliberate = p.cursor < len(p.shown) && p.shown[p.cursor].Deliberate
	return []Action{
		choose,
		Act("down tab ctrl+n", "move", "", move(1)), Move("up shift+tab ctrl+p", "", move(-1)),
		Move("pgdown", "", move(10)), Move("pgup", "", move(-10)),
		Act("esc", "cancel", "", Just(func() { p.st.Close(p) })),
	}
}

// Type implements Typist.
func (p *Picker) Type(msg tea.Msg) tea.Cmd {
	if !p.input.Type(msg) {
		return nil
	}
	query := strings.TrimSpace(p.input.Value())
	matched := p.match(query)
	p.shown = matched
	p.cursor = 0
	if p.Search == nil || query == "" {
		return nil
	}
	return HoldingKeys(p.st,
		func(ctx context.Context) ([]Item, error) { return p.Search(ctx, query) },
		func(found []Item, _ error) tea.Cmd { // what cannot be searched for is just not offered
			if strings.TrimSpace(p.input.Value()) == query {
				p.shown = slices.Concat(found, matched)
			}
			return nil
		})
}

// match puts titles that hold the query as it is before those that only hold its letters.
func (p *Picker) match(query string) []Item {
	if query == "" {
		return p.items
	}
	haystack := make([]string, len(p.items))
	for i, item := range p.items {
		haystack[i] = item.Title + " " + item.Aside
	}
	var exact, loose []Item
	for _, m := range fuzzy.Find(query, haystack) {
		if strings.Contains(strings.ToLower(m.Str), strings.ToLower(query)) {
			exact = append(exact, p.items[m.Index])
		} else {
			loose = append(loose, p.items[m.Index])
		}
	}
	return append(exact, loose...)
}

// View implements Dialog.
func (p *Picker) View() []string {
	st := p.st
	width := st.DialogWidth()
	height := min(st.Height-4, max(len(p.items), 1), 22)
	rows := make([]string, len(p.shown))
	for i, item := range p.shown {
		title := st.Text(item.Title)
		aside := st.Dim(item.Aside)
		if item.Blocked != "" {
			title = st.Dim(item.Title)
			aside = st.Dim(item.Blocked)
		} else if len(item.Keys) > 0 {
			aside += " " + st.Key(item.KeyName(1))
		}
		rows[i] = st.Row(Spread(Clip(title, width-4-min(Width(aside), width/3)-2), aside, width-4), width-2, i == p.cursor)
	}
	if len(rows) == 0 {
		rows = []string{st.Dim(" Nothing matches")}
	}
	p.scroll.Show(p.cursor, p.cursor, height)
	rows, more := p.scroll.View(rows, height)
	prompt := st.Title(" › ") + p.input.View(st.Theme, width-6, true, "")
	lines := append([]string{prompt, st.Faint(strings.Repeat("─", width-2))}, rows...)
	return st.Pane(Pane{Title: st.Title(p.title), Note: st.Dim(more), Border: st.Accent}, lines, width, height+4)
}
