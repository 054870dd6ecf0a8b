"""The one home of what a user is told about a doubtful or impossible fit."""
