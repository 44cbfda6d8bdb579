package clients

import (
	"errors"
	"os"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/tailscale/hujson"

	"vane.local/console/verify/text"
)

// ConnectedFlag marks the guards that vane put in a file, so that it takes out none that a person wrote.
const ConnectedFlag = "--connected"

// Servers is any client's JSON file of MCP servers, with a guard to put before each that runs on stdio.
type Servers struct {
	Path string
	// Guard is the guard's program and flags, up to the server's name.
	Guard []string
}

// Settings returns the file, set up to add the guards.
func (s Servers) Settings() Settings { return Settings{s.Path, s.Path + ".vane-guards-backup", s} }

// Disconnect works out how to take the guards out.
func (s Servers) Disconnect() (Edit, error) {
	s.Guard = []string{"vane", "guard"}
	return s.Settings().Disconnect()
}

// Server is one entry of such a file.
type Server struct {
	Name string `json:"name"`
	// Unguarded says why it gets no guard, or is empty.
	Unguarded string `json:"unguarded,omitzero"`

	// holder has the members command and args. Either of those may be nil.
	holder, command, args *hujson.Value
	words                 []string
}

func (d *document) servers() (servers []Server, _ error) {
	for _, key := range []string{"mcpServers", "servers", "context_servers"} {
		list, err := d.member(&d.root, key, '{')
		if err != nil {
			return nil, err
		}
		for _, entry := range entriesOf(list) {
			server, err := d.server(entry)
			if err != nil {
				return nil, err
			}
			servers = append(servers, server)
		}
	}
	return servers, nil
}

func (d *document) server(e entry) (s Server, err error) {
	s = Server{Name: e.name(), holder: e.value}
	program := "command"
	if nested, _ := d.member(e.value, "command", '{'); nested != nil { // as older versions of Zed have it
		s.holder, program = nested, "path"
	}
	s.command, err = d.member(s.holder, program, '"')
	if err == nil {
		s.args, err = d.member(s.holder, "args", '[')
	}
	if err != nil {
		return s, err
	}
	isRemote := slices.ContainsFunc(entriesOf(e.value), func(member entry) bool {
		return slices.Contains([]string{"url", "httpUrl", "serverUrl"}, member.name())
	})
	switch {
	case isRemote:
		s.Unguarded = "it is remote"
		return s, nil
	case s.command == nil:
		s.Unguarded = "it has no command"
		return s, nil
	case s.args != nil && !decode(s.args, &s.words):
		return s, d.fault(s.args, "the args of %s must all be strings", text.Quote(s.Name))
	}
	s.words = slices.Insert(s.words, 0, s.command.Value.(hujson.Literal).String())
	if _, err := os.Stat(s.words[0]); err != nil && len(s.words) == 1 && strings.Contains(s.words[0], " ") {
		s.Unguarded = `its "command" holds arguments, which belong in "args"`
	}
	return s, nil
}

// guardLength is the number of words before the server's own command, if vane put a guard there, and otherwise 0.
func (s Server) guardLength() int {
	end := slices.Index(s.words, "--")
	if end < 2 || end+1 == len(s.words) || s.words[1] != "guard" || !slices.Contains(s.words[:end], ConnectedFlag) {
		return 0
	}
	return end + 1
}

// wantsGuard leaves alone an entry that a person has guarded.
func (s Server) wantsGuard() bool {
	byHand := len(s.words) > 1 && s.words[1] == "guard" && slices.Contains(s.words, "--agent") && s.guardLength() == 0
	return s.Unguarded == "" && !byHand
}

func (s Servers) guardFor(server Server) []string {
	return slices.Concat(s.Guard, []string{ConnectedFlag, "--name=" + ServerName(server.Name), "--"})
}

// List returns the file's entries, and the program and flags of a guard that vane has put there, or nil.
func (s Servers) List() (servers []Server, installed []string, _ error) {
	content, err := readSettings(s.Path)
	if err == nil && content == nil {
		err = inFile(s.Path, errors.New("there is no such file"))
	}
	if err != nil {
		return nil, nil, err
	}
	d, err := parseDocument(content)
	if err == nil {
		servers, err = d.servers()
	}
	for _, server := range servers {
		if server.guardLength() > 0 {
			installed = server.words[:slices.Index(server.words, ConnectedFlag)]
		}
	}
	return servers, installed, inFile(s.Path, err)
}

// edit changes each entry of a file.
func (Servers) edit(content []byte, change func(*document, Server) error) ([]byte, error) {
	d, err := parseDocument(content)
	if err != nil {
		return nil, err
	}
	servers, err := d.servers()
	for i := 0; err == nil && i < len(servers); i++ {
		err = change(d, servers[i])
	}
	if len(servers) == 0 {
		return content, err
	}
	return d.bytes(), err
}

func (s Servers) isCurrent(content []byte) bool {
	current := true
	_, err := s.edit(content, func(_ *document, server Server) error {
		current = current && (!server.wantsGuard() || slices.Equal(server.words[:server.guardLength()], s.guardFor(server)))
		return nil
	})
	return err == nil && current
}

func (s Servers) add(original []byte) ([]byte, error) {
	return s.edit(original, func(d *document, server Server) (err error) {
		if !server.wantsGuard() {
			return nil
		}
		guard := s.guardFor(server)
		var words []hujson.Value
		for _, word := range guard[1:] {
			words = append(words, hujson.Value{Value: quoted(word)})
		}
		words = append(words, hujson.Value{Value: server.command.Value})
		server.command.Value = quoted(guard[0])
		if server.args == nil {
			server.args, err = d.add(server.holder, 2, "args", []string{})
		}
		if err == nil {
			d.prepend(server.args.Value.(*hujson.Array), words)
		}
		return err
	})
}

// quoted leaves "&" as it is, where hujson.String would escape it.
func quoted(s string) hujson.Literal {
	literal, _ := jsontext.AppendQuote(nil, s) // a path that is not UTF-8 fails the trial
	return literal
}

// prepend puts elements first in an array, each on a line of its own if the array's first is.
func (d *document) prepend(array *hujson.Array, elements []hujson.Value) {
	first, others := "", " "
	if len(array.Elements) > 0 {
		old := &array.Elements[0]
		if indent, onOwnLine := indentOf(old.BeforeExtra); onOwnLine {
			first, others = d.newline+indent, d.newline+indent
		} else if !hasComment(old.BeforeExtra) {
			first, old.BeforeExtra = string(old.BeforeExtra), hujson.Extra(others)
		}
	}
	for i := range elements {
		elements[i].BeforeExtra = hujson.Extra(others)
	}
	elements[0].BeforeExtra = hujson.Extra(first)
	array.Elements = append(elements, array.Elements...)
}

func (s Servers) remove(content []byte) ([]byte, error) {
	return s.edit(content, func(_ *document, server Server) error {
		length := server.guardLength()
		if length == 0 {
			return nil
		}
		server.command.Value = entriesOf(server.args)[length-1].value.Value
		for range length {
			removeAt(server.args, 0)
		}
		removeWhere(server.holder, func(member entry) bool { return member.name() == "args" && isEmpty(member.value) })
		return nil
	})
}
