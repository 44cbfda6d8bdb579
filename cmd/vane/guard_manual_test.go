//go:build unix

package main

import (
	"context"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"
	"github.com/modelcontextprotocol/go-sdk/mcp"
)

// Given "files", the test binary stands in for the filesystem server, so that the manual is checked without Node.
func init() {
	if len(os.Args) != 2 || os.Args[1] != "files" {
		return
	}
	type place struct {
		Path string `json:"path"`
	}
	server := mcp.NewServer(&mcp.Implementation{Name: "files"}, nil)
	read := func(_ context.Context, _ *mcp.CallToolRequest, in place) (*mcp.CallToolResult, any, error) {
		content, err := os.ReadFile(in.Path)
		return &mcp.CallToolResult{Content: []mcp.Content{&mcp.TextContent{Text: string(content)}}}, nil, err
	}
	mcp.AddTool(server, &mcp.Tool{Name: "read_text_file"}, read)
	_ = server.Run(context.Background(), new(mcp.StdioTransport))
	os.Exit(0)
}

func manualPage(name string) string {
	return string(must(os.ReadFile(filepath.Join("..", "..", "docs", "guides", name))))
}

func blocksOf(page, language string) (blocks []string) {
	for _, block := range regexp.MustCompile("(?s)```(?:"+language+")\n(.*?)\n```").FindAllStringSubmatch(page, -1) {
		blocks = append(blocks, block[1])
	}
	return blocks
}

// follow runs a page's commands, and wants what it shows in its blocks of one language.
func (h *home) follow(page, language string, replies int) string {
	h.t.Helper()
	script := `set -e; trap 'kill $(jobs -p) 2>/dev/null || true' EXIT` + "\n" + strings.Join(blocksOf(page, "sh"), "\n")
	h.env = append(h.env, "TMPDIR="+h.t.TempDir())
	adapt := strings.NewReplacer(
		"127.0.0.1:8000", freeAddress(h.t),
		"127.0.0.1:3001", freeAddress(h.t),
		// The binary under test is already built, and on the path.
		"make build\n", "",
		`export PATH="$PWD/bin:$PATH"`, "",
	)
	command := h.command("bash", "-c", adapt.Replace(script))
	command.Dir = filepath.Join("..", "..")
	output := h.output(command)
	shown := blocksOf(page, language)
	for _, reply := range shown {
		for _, piece := range strings.FieldsFunc(reply, func(r rune) bool { return r == '…' || r == '\n' }) {
			if !strings.Contains(output, piece) {
				h.t.Errorf("the page shows %s, and the commands gave:\n%s", piece, output)
			}
		}
	}
	if len(shown) != replies {
		h.t.Errorf("checked %d replies, want %d", len(shown), replies)
	}
	return output
}

// followTheWalkThrough has npx run the given shell command.
func followTheWalkThrough(t *testing.T, npx string) {
	needTools(t, "bash", "jq")
	folder := t.TempDir()
	err := os.WriteFile(filepath.Join(folder, "npx"), []byte("#!/bin/sh\n"+npx), 0o700) //nolint:gosec // it is a program
	if err != nil {
		t.Fatal(err)
	}
	h := newHome(t)
	h.env = append(h.env, "PATH="+strings.Join([]string{folder, filepath.Dir(binary), os.Getenv("PATH")}, ":"))
	page := manualPage("guard-stdio.md")
	h.follow(page, "text", 4)

	var entry struct {
		Servers map[string]struct {
			Command string   `json:"command"`
			Args    []string `json:"args"`
		} `json:"mcpServers"`
	}
	if err := json.Unmarshal([]byte(blocksOf(page, "json")[0]), &entry); err != nil {
		t.Fatal(err)
	}
	files := entry.Servers["files"]
	wantParts(t, page, strings.Replace(files.Command+" "+strings.Join(files.Args, " "), "/srv/docs", `"$DOCS"`, 1))
}

func TestTheGuardPageOfTheManual(t *testing.T) {
	t.Parallel()
	followTheWalkThrough(t, "exec '"+must(os.Executable())+"' files")
}

func TestTheManualsPageOnAGuardOverHTTP(t *testing.T) {
	t.Parallel()
	needTools(t, "bash", "curl")
	wantParts(t, newHome(t).follow(manualPage("guard-http.md"), "json", 4), "!Pretended")
}
