package connect

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
)

// settings is what an agent's client needs.
type settings struct {
	way, agentID, companyID string
	site                    shell.Site
	server                  string
	command                 command
	secret                  string
}

type oauthSettings struct {
	Issuer        string `json:"issuer"`
	TokenEndpoint string `json:"token_endpoint"`
	GrantType     string `json:"grant_type"`
	ClientID      string `json:"client_id"`
	ClientSecret  string `json:"client_secret"`
}

func (s settings) issuer() string { return s.site.URL + "/oauth/" + s.companyID }

// entry is an mcpServers file, with the arguments on one line as people write them.
func (s settings) entry() string {
	program := "vane"
	authority := []string{"--authority", s.site.URL}
	variables := map[string]string{"VANE_CLIENT_SECRET": s.secret}
	if s.way == here {
		program = cmp.Or(s.site.Program, program)
		authority = []string{"--home", s.site.Home}
		clear(variables)
	}
	for _, variable := range s.command.env {
		name, value, _ := strings.Cut(variable, "=")
		variables[name] = value
	}
	var env string
	if len(variables) > 0 {
		spaced := json.JoinOptions(jsontext.SpaceAfterColon(true), jsontext.SpaceAfterComma(true))
		env = ",\n      \"env\": " + encode(variables, json.Deterministic(true), spaced)
	}
	who := []string{"--company", s.companyID, "--agent", s.agentID, "--name", s.server, "--"}
	args := slices.Concat([]string{"guard"}, authority, who, s.command.words)
	const layout = `{
  "mcpServers": {
    %s: {
      "command": %s,
      "args": %s%s
    }
  }
}`
	return fmt.Sprintf(layout, encode(s.server), encode(program), encode(args, jsontext.SpaceAfterComma(true)), env)
}

func encode(onlyStrings any, options ...json.Options) string {
	encoded, _ := json.Marshal(onlyStrings, append(options, jsontext.AllowInvalidUTF8(true))...)
	return string(encoded)
}

func (s settings) show(sh *shell.Shell) {
	what := "mcpServers entry"
	content := s.entry()
	if s.way == overHTTP {
		what = "OAuth settings"
		oauth := oauthSettings{s.issuer(), s.issuer() + "/token", "client_credentials", s.agentID, s.secret}
		content = encode(oauth, jsontext.WithIndent("  "))
	}
	pager := sh.NewPager(s.agentID+" can connect", func(d *kit.Doc) {
		d.Para("Copy the " + what + " into its client. Its calls then show on " + d.Key("9") + ".")
		if s.secret != "" {
			d.Hang(d.Warn("! "), d.Warn("The secret is shown only this once, and vane serve must be running."))
		} else if s.site.NeedsEnv != nil {
			d.Hang(d.Warn("! "), d.Warn("Add "+strings.Join(s.site.NeedsEnv, " and ")+" to the entry's env."))
		}
		if path := s.command.relativePath(); path != "" {
			d.Hang(d.Warn("! "), d.Warn(path+" depends on the folder in which the client starts. A full path is safer."))
		}
		d.Gap()
		for line := range strings.SplitSeq(content, "\n") {
			code := strings.TrimLeft(line, " ")
			d.Hang(line[:len(line)-len(code)], d.Info(code))
		}
		if s.way == overHTTP {
			d.Gap()
			d.Para(d.Dim("Put a guard in front of the server's URL, and point the client at the guard, " +
				"by default http://127.0.0.1:3001/mcp"))
			d.Para(d.Text("vane guard --upstream URL --issuer " + s.issuer()))
		}
	})
	pager.Sticky = s.secret != ""
	watch := watchAction(sh, pager)
	watch.Deliberate = pager.Sticky
	pager.Extra = append(flow.CopyActions(sh, what, s.agentID+"-mcp.json", flow.Text(content)), watch)
	sh.Show(pager)
}
