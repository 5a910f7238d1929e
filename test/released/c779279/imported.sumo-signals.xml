<additional><tlLogic id="c" type="static" programID="own" offset="0">
        <phase duration="12" state="rGG" /><phase duration="3" state="ryr" />
        <phase duration="10" state="Grr" /><phase duration="3" state="yrr" />
        </tlLogic></additional>