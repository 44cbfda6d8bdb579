package rules

import (
	"strings"

	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// everydayCommands is what an answer or a suggestion may allow beyond an exact line.
// docs/guides/rules.md has the same list.
// The programs that print files are local, or allowing "cat go.mod" would allow "cat ~/.ssh/id_rsa".
var everydayCommands = verify.Constraint{
	Commands: []string{
		"cargo build", "cargo check", "cargo clippy", "cargo test", "echo",
		"git blame", "git diff", "git log", "git ls-files", "git rev-parse", "git show", "git status",
		"go build", "go doc", "go list", "go test", "go version", "go vet", "golangci-lint run", "ls", "mypy",
		"npm run build", "npm run lint", "npm run test", "npm test", "pnpm test", "pwd", "pytest", "python -m pytest",
		"python3 -m pytest", "ruff check", "true", "tsc", "which", "yarn test",
	},
	LocalCommands: []string{"cat", "cd", "diff", "gofmt", "grep", "head", "nl", "rg", "tail", "wc"},
}

// bookkeepingTools are the clients' own tools that touch nothing outside the conversation. What a sub-agent then calls
// is decided like any other call.
const bookkeepingTools = `TodoWrite TaskCreate TaskGet TaskList TaskUpdate TaskOutput BashOutput Task Agent
	AskUserQuestion EnterPlanMode ExitPlanMode ToolSearch update_plan write_todos ask_user todowrite todoread task question`

// The fields that a grant leaves free.
const (
	shellOptions   = "description is_background run_in_background timeout timeout_ms"
	pathOptions    = "head limit offset tail"
	urlOptions     = "format max_length prompt raw start_index timeout"
	generalOptions = "description timeout timeout_ms"
	contentFields  = "content contents edits new_string old_string newText oldText pattern excludePatterns dryRun @cut"
)

// pathUse is what a tool does with a path. An unknown tool counts as writing.
type pathUse int

const (
	writesFile pathUse = iota
	writesFolder
	readsFile
	readsFolder
)

func (u pathUse) writes() bool { return u == writesFile || u == writesFolder }

func (u pathUse) isOfFolder() bool { return u == readsFolder || u == writesFolder }

// fileTools has the clients' own tools whose paths a hook gives in @paths. The fields that name those paths are free.
var fileTools = map[string]struct {
	use  pathUse
	free string
}{
	"Read":         {readsFile, "file_path offset limit pages"},
	"Write":        {writesFile, "file_path content @cut"},
	"Edit":         {writesFile, "file_path old_string new_string replace_all @cut"},
	"MultiEdit":    {writesFile, "file_path edits"},
	"NotebookEdit": {writesFile, "notebook_path cell_id cell_type edit_mode new_source @cut"},
	"Glob":         {readsFolder, "path pattern"},
	"Grep": {
		readsFolder, "path pattern glob type output_mode context head_limit offset multiline -i -n -o -A -B -C",
	},

	"apply_patch": {writesFile, "command patchText @cut"},
	"view_image":  {readsFile, "path"},

	"read_file":  {readsFile, "file_path offset limit start_line end_line"},
	"write_file": {writesFile, "file_path content @cut"},
	"replace": {
		writesFile,
		"file_path old_string new_string instruction allow_multiple expected_replacements @cut",
	},
	"list_directory": {readsFolder, "dir_path ignore"},
	"grep_search": {
		readsFolder, `dir_path pattern include include_pattern exclude_pattern names_only case_sensitive fixed_strings
			context before after max_matches_per_file total_max_matches`,
	},
	"glob": {readsFolder, "dir_path path pattern case_sensitive"},

	"read":  {readsFile, "filePath offset limit"},
	"write": {writesFile, "filePath content @cut"},
	"edit":  {writesFile, "filePath oldString newString replaceAll @cut"},
	"lsp":   {readsFile, "filePath operation line character"},
	"grep":  {readsFolder, "path pattern include"},
}

// These match the last words of a name, as wordsOf gives them.
var (
	amountField = text.LazyRegexp(`\b(amount|total|price|cost|quantity|qty|sum)( (cents|usd|eur))?$`)
	urlField    = text.LazyRegexp(`\b(ur[li]s?|href|link|endpoint|source|target)$`)
	pathField   = text.LazyRegexp(
		`\b(paths?|files?|filename|filepath|dir|directory|folder|cwd|workdir|root|source|src|destination|dest|dst|target)$`)
	folderField        = text.LazyRegexp(`\b(dir|directory|folder|cwd|workdir|root|repo)\b`)
	workingFolderField = text.LazyRegexp(`\b(cwd|workdir|work(ing)? (dir|directory|folder))$`)
	folderTool         = text.LazyRegexp(`^(list|search|grep|glob|find|directory tree)\b`)
	readingTool        = text.LazyRegexp(`^(read|get|view)\b`)
	writingWord        = text.LazyRegexp(`\b(replace|write|edit|update|create|delete|remove|move|rename)\b`)
	wordStart          = text.LazyRegexp(`([a-z])([A-Z])`)
)

// likelySecret is narrower than text.MaskSecrets, which also takes an ID such as a UUID for a secret.
var likelySecret = text.LazyRegexp(`(?i:(password|passwd|secret|token|api[_-]?key|authorization|cookie)[\\"]*\s*[=:]|` +
	`--(password|token)\s|bearer\s)\s*\S{6}|://[^/:@\s]+:[^/@\s]+@|-----BEGIN|` +
	`\b(sk-|gh[opsu]_|github_pat_|xox[abp]-|AKIA|eyJ|vane_)[\w-]{16}`)

// wordsOf turns filePath and file_path into "file path".
func wordsOf(name string) string {
	return strings.ToLower(strings.NewReplacer("_", " ", "-", " ").Replace(wordStart().ReplaceAllString(name, "$1 $2")))
}

func useOf(tool, fieldWords string) pathUse {
	tool = wordsOf(tool)
	reads := (folderTool().MatchString(tool) || readingTool().MatchString(tool)) && !writingWord().MatchString(tool)
	isFolder := folderTool().MatchString(tool) || folderField().MatchString(fieldWords)
	switch {
	case reads && isFolder:
		return readsFolder
	case reads:
		return readsFile
	case isFolder:
		return writesFolder
	}
	return writesFile
}
