"""Questions about a policy or a day: scenarios, explain, impact, audit, reports and views."""
