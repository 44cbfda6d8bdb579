package connect

import (
	"slices"
	"time"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ui/internal/draw"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify/text"
)

// menu is the dialog that lists this machine's clients, and then the other ways to connect.
type menu struct {
	sh      *shell.Shell
	agentID string
	clients []shell.Client
	cursor  int
}

func openMenu(sh *shell.Shell, agentID string) tea.Cmd {
	m := &menu{sh: sh, agentID: agentID}
	return kit.HoldingKeysOrFail(sh.Stage, sh.Clients.List, func(clients []shell.Client) tea.Cmd {
		m.clients = clients
		m.cursor = max(0, slices.IndexFunc(clients, func(c shell.Client) bool { return c.Found && !c.Connected }))
		sh.Show(m)
		return m.follow()
	})
}

// follow reads the clients again each second, for as long as the menu is open.
func (m *menu) follow() tea.Cmd {
	sh := m.sh
	return sh.After(time.Second, func() tea.Cmd {
		if sh.Clients == nil || !slices.Contains(sh.Dialogs, kit.Dialog(m)) {
			return nil
		}
		return kit.InBackground(sh.Stage, sh.Clients.List, func(clients []shell.Client, err error) tea.Cmd {
			if err == nil {
				m.clients = clients
			}
			return m.follow()
		})
	})
}

func (m *menu) others() []kit.Action {
	sh := m.sh
	file := kit.Act("enter", "choose", "Another client's file of MCP servers…", m.askForFile)
	server := kit.Act("enter", "choose", "One server, on stdio or HTTP…", func() tea.Cmd {
		sh.Close(m)
		return open(sh, m.agentID)
	})
	code := kit.Act("enter", "choose", "A code from a browser…", func() tea.Cmd {
		sh.Close(m)
		return askForCode(sh, m.agentID)
	})
	const noCompany = "that needs a company, so create one first"
	return []kit.Action{file, server.Unless(sh.Company == nil, noCompany), code.Unless(sh.Company == nil, noCompany)}
}

// Actions implements kit.Dialog.
func (m *menu) Actions() []kit.Action {
	others := m.others()
	closing := kit.Act("esc q", "close", "", kit.Just(func() { m.sh.Close(m) }))
	moving := kit.Movements(len(m.clients), func(by int) tea.Cmd {
		m.cursor = max(0, min(m.cursor+by, len(m.clients)+len(others)-1))
		return nil
	})
	if m.cursor >= len(m.clients) {
		return append([]kit.Action{others[m.cursor-len(m.clients)], closing}, moving...)
	}
	client := m.clients[m.cursor]
	connect := kit.Act("enter", "connect", "",
		func() tea.Cmd { return m.preview(shell.ClientChange{Client: client.Name}) })
	if client.Connected {
		connect.Label = "renew"
	}
	disconnect := kit.Act("x", "disconnect", "", func() tea.Cmd {
		return m.preview(shell.ClientChange{Client: client.Name, Disconnect: true})
	})
	disconnect = disconnect.Unless(!client.Connected, client.Name+" is not connected")
	return append([]kit.Action{connect, disconnect, closing}, moving...)
}

// View implements kit.Dialog.
func (m *menu) View() []string {
	sh := m.sh
	width := sh.DialogWidth()
	var rows []string
	for _, client := range m.clients {
		rows = append(rows, m.describe(client))
	}
	for _, other := range m.others() {
		ink := sh.Text
		if other.Blocked != "" {
			ink = sh.Dim
		}
		rows = append(rows, "  "+ink(other.Title))
	}
	for i, row := range rows {
		rows[i] = sh.Row(kit.Clip(row, width-4), width-2, i == m.cursor)
	}
	d := sh.NewDoc(width - 4)
	d.Para(d.Dim("A connected client asks vane before each command, edit and tool call, and vane records them all."))
	lines := slices.Concat(kit.Indent(d.Lines), []string{""}, rows)
	return sh.Pane(kit.Pane{Title: sh.Title("Connect an agent"), Border: sh.Accent}, lines, width, len(lines)+2)
}

func (m *menu) describe(c shell.Client) string {
	sh := m.sh
	state, remark := draw.State{Symbol: "●", Word: c.State(), Ink: sh.Good}, ""
	switch {
	case c.Problem != "":
		state.Symbol, state.Ink, remark = "!", sh.Bad, c.Problem
	case c.Authority != "":
		remark = "to " + c.Authority
	case !c.LastCallAt.IsZero():
		remark = "last call " + text.Relative(c.LastCallAt.Time, sh.Now())
	case c.Connected:
		state.Symbol, state.Ink, remark = "◐", sh.Warn, "no call yet: "+c.Next
	case c.Found:
		state.Symbol, state.Ink, remark = "○", sh.Text, "enter connects it"
	default:
		state.Symbol, state.Ink = "○", sh.Dim
	}
	name := state.Ink(state.Symbol) + " " + kit.Fit(sh.Strong(c.Name), 10)
	return name + kit.Fit(state.Ink(state.Word), 11) + sh.Dim(remark)
}

func (m *menu) askForFile() tea.Cmd {
	file := &kit.Field{Label: "file", Help: "Such as ~/.cursor/mcp.json. Each stdio server in the file gets a guard."}
	what := &kit.Field{Label: "to", Choices: []kit.Choice{{Label: "connect it"}, {Value: "undo", Label: "disconnect it"}}}
	form := &kit.Form{Title: "Another client's file of MCP servers", Verb: "preview", Fields: []*kit.Field{file, what}}
	form.Submit = func() tea.Cmd {
		change := shell.ClientChange{File: file.Value(), Disconnect: what.Value() != ""}
		return kit.Save(form, m.work(change, true), func(r shell.ClientReport) tea.Cmd { return m.confirm(change, r) })
	}
	return m.sh.OpenForm(form)
}
