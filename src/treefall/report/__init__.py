"""Results for people and for other programs: the page, its pictures, notebooks and SCRAM's XML."""
